//! What shops say, in many languages, and what their authors call the parts of a page.

use super::phrases::Phrases;

/// On a button that buys.
pub(super) static BUY: Phrases = Phrases::new(
    "add to cart, add to basket, add to bag, add to trolley, add to shopping, add to my, buy, \
    order now, pre order, preorder, place bid, in den warenkorb, in den einkaufswagen, \
    zum warenkorb hinzufügen, kaufen, jetzt bestellen, au panier, acheter, j achète, commander, \
    al carrito, a la cesta, al carro, a la bolsa, comprar, al carrello, nel carrello, acquista, \
    compra, ao carrinho, ao cesto, in winkelwagen, in winkelmand*, aan winkelwagen, bestellen, \
    koop, i varukorg*, i kundvagn*, köp, i kurv*, køb, i handlekurv*, kjøp, ostoskoriin, osta, \
    lisa ostukorvi, lisa korvi, į krepšelį, pirkti, pievienot grozam, ielikt grozā, pirkt, \
    do koszyka, kup, kupuję, do košíku, do košíka, koupit, kúpiť, kosárba, megveszem, \
    adaugă în coș, adauga in cos, cumpără, v košarico, u košaricu, u korpu, kupi, naroči, \
    в корзину, купить, до кошика, в кошик, купити, купи, в количката, στο καλάθι, αγορά, \
    sepete ekle, satın al, הוסף לסל, הוספה לסל, הוסף לעגלה, קנה, أضف إلى, اضف الى, اشتر*, \
    افزودن به سبد, ke keranjang, beli, vào giỏ, mua ngay, ใส่ตะกร้า, ใส่รถเข็น, ซื้อเลย, \
    加入購物車, 放入購物車, 加入购物车, 立即購買, 立即购买, 直接購買, カートに入れる, カートに追加, \
    かごに入れる, かごに追加, 購入する, 장바구니 담기, 구매하기, 바로구매, 바로 구매",
);

/// The names of such a button, which may show only a picture.
pub(super) static BUY_NAMES: Phrases = Phrases::new(
    "add to cart, addtocart, add cart, addcart, add to basket, addtobasket, add to bag, tocart, \
    buy now, buynow, buy button, btn buy, button cart",
);

/// Somewhere on nearly every page of a shop.
pub(super) static CART: Phrases = Phrases::new(
    "cart, basket, shopping bag, my bag, checkout, warenkorb, einkaufswagen, panier, carrito, \
    cesta, carro, carrello, carrinho, winkelwagen, winkelmand*, varukorg*, kundvagn*, kurv, \
    indkøbskurv, handlekurv, ostoskori, ostukorv, krepšelis, grozs, koszyk, košík, kosár, coș, \
    košarica, korpa, корзина, кошик, количка, καλάθι, sepet*, סל, عربة, سلة, سبد, keranjang, \
    giỏ hàng, ตะกร้า, 購物車, 购物车, カート, 장바구니",
);

/// These are tried before [`IN_STOCK`], which many of them contain.
pub(super) static OUT_OF_STOCK: Phrases = Phrases::new(
    "out of stock, sold out, soldout, not in stock, no stock, unavailable, not available, \
    no longer available, no longer in stock, not currently available, discontinued, \
    when available, when in stock, \
    when back in stock, ausverkauft, vergriffen, nicht verfügbar, nicht lieferbar, \
    nicht auf lager, nicht vorrätig, nicht mehr verfügbar, nicht mehr lieferbar, rupture, épuisé*, \
    indisponible, non disponible, plus disponible, pas disponible, agotad*, sin stock, \
    sin existencias, fuera de stock, no disponible, no está disponible, esaurit*, \
    non disponibile, non è disponibile, più disponibile, esgotad*, indisponível, não disponível, \
    sem estoque, fora de estoque, sem stock, uitverkocht, niet op voorraad, niet leverbaar, \
    niet beschikbaar, niet meer leverbaar, slutsåld, slut i lager, ej i lager, udsolgt, utsolgt, \
    ikke på lager, loppuunmyyty, ei varastossa, ei saatavilla, läbi müüdud, laost otsas, \
    pole saadaval, išparduota, izpārdots, nav pieejams, niedostępn*, brak w magazynie, \
    brak towaru, wyprzedan*, vyprodáno, není skladem, nedostupn*, vypredané, nie je skladom, \
    nie je na sklade, elfogyott, nincs készleten, nincs raktáron, stoc epuizat, indisponibil, \
    ni na zalogi, razprodano, rasprodano, nema na stanju, nije dostupno, нет в наличии, \
    не в наличии, нет на складе, распродан*, закончился, недоступен, немає в наявності, изчерпан*, \
    εξαντλήθηκε, μη διαθέσιμο, tükendi, stokta yok, אזל, אינו במלאי, לא במלאי, חסר במלאי, \
    غير متوفر, نفذت, نفدت, ناموجود, stok habis, hết hàng, สินค้าหมด, 售完, 售罄, 缺貨, 缺货, 无货, \
    補貨中, 在庫切れ, 在庫なし, 売り切れ, 品切れ, 품절",
);

pub(super) static IN_STOCK: Phrases = Phrases::new(
    "in stock, auf lager, lieferbar, vorrätig, lagernd, en stock, en existencia*, em estoque, \
    em stock, in magazzino, disponibilità immediata, op voorraad, i lager, på lager, varastossa, \
    laos, w magazynie, skladem, skladom, na sklade, raktáron, készleten, în stoc, in stoc, \
    na zalogi, na stanju, в наличии, в наявності, в наличност, stokta, במלאי, còn hàng, มีสินค้า, \
    有货, 有貨, 現貨, 现货, 在庫あり",
);

/// These say "in stock" only in an element that is named for the stock.
pub(super) static AVAILABLE: Phrases = Phrases::new(
    "available, ships, dispatched, verfügbar, versandfertig, disponible, disponibile, disponível, \
    beschikbaar, leverbaar, dostępny, dostupn*, dobavljivo, saatavilla, διαθέσιμο, متوفر",
);

/// In a notice that something else than the product is not to be had.
pub(super) static OTHER_THAN_STOCK: Phrases = Phrases::new(
    "image, video, delivery, collect*, pickup, pick up, store, stores, size, sizes, bild, \
    lieferung, abholung, filiale*, größe, livraison, retrait, magasin*, taille, imagen, imagem, \
    envío, entrega, tienda*, loja*, talla, immagine, consegna, ritiro, negozi*, taglia, winkel, \
    maat, доставка, самовывоз",
);

pub(super) static STOCK_NAMES: Phrases =
    Phrases::new("stock*, instock, outofstock, availab*, inventory, disponib*");

/// The first option of a menu, which is no size or colour.
pub(super) static PROMPTS: Phrases = Phrases::new(
    "select, choose, pick, wählen, auswählen, choisi*, sélection*, selecci*, elige, elegir, \
    scegli, selezion*, selecione, escolha, kies, välj, vælg, velg, valitse, wybierz, vyberte, \
    выберите, seçin*, 选择, 選擇, 選択, 선택",
);

pub(super) static VARIANT_NAMES: Phrases = Phrases::new(
    "size, sizes, color, colour, variant*, variation*, groesse, farbe, taille, couleur, talla, \
    taglia, colore, tamanho, maat, kleur",
);

/// Beside an amount that is not the product's price at all.
pub(super) static OTHER_CHARGE: Phrases = Phrases::new(
    "shipping, delivery, postage, save, saving*, off, discount, coupon, voucher, cashback, \
    deposit, orders over, spend, month, monthly, mo, payments, instalment*, installment*, \
    warranty, subtotal, estimate, versand*, lieferung, sparen, ersparnis, rabatt, gutschein, \
    monat*, mtl, pfand, livraison, économi*, remise, mois, éco part*, dont, envío, ahorr*, \
    descuento, cuotas, mes, spedizione, risparmi*, sconto, mese, frete, portes, economize, \
    desconto, parcelas, juros, verzend*, bespaar, korting, maand, frakt, fragt, spara, dostawa, \
    wysyłka, oszczędz*, taniej, doprava, ušetříte, ušetríte, sleva, zľava, livrare, доставк*, \
    скидка, экономия, выгода, мес, кредит, бонус*, kargo, taksit, משלוח, شحن, 運費, 运费, 免運, \
    每期, 折價, 优惠券, 送料, ポイント, 배송, 적립, 쿠폰",
);

/// Before a price that is not the one to pay: an earlier one, the maker's, or a member's.
pub(super) static OTHER_PRICE: Phrases = Phrases::new(
    "was, rrp, msrp, mrp, m r p, list price, regular price, original price, retail price, \
    old price, compare at, previous*, member*, club, uvp, statt, vorher, bisher, ursprünglich*, \
    mitglied*, prix conseillé, ancien prix, au lieu de, prix barré, antes, anterior, \
    precio normal, precio habitual, pvpr, listino, consigliato, anziché, adviesprijs, ord pris, \
    førpris, cena regularna, poprzednia, původní, běžná, pôvodná, старая цена, 原價, 原价, 市價, \
    建議售價, 定価, 参考価格, 정가",
);

/// Beside a price that is not yet what a buyer pays.
pub(super) static WITHOUT_TAX: Phrases = Phrases::new(
    "ex vat, exc vat, excl vat, excluding vat, ex tax, excl tax, ex gst, netto, ohne mwst, \
    zzgl mwst, exkl mwst, ht, sin iva, sem iva, iva esclusa, excl btw, exkl moms, ekskl moms, \
    bez dph, bez vat, brez ddv, bez pdv, fără tva, без ндс, 税抜, 税別",
);

pub(super) static CURRENT_NAMES: Phrases = Phrases::new(
    "sale, sales, saleprice, special, final, current, now, new, actual, our, ourprice, deal*, \
    sell*, offer, main, discounted, reduced, promo",
);

pub(super) static FORMER_NAMES: Phrases = Phrases::new(
    "old, oldprice, was, wasprice, regular, list price, listprice, price list, compare*, rrp, \
    msrp, mrp, uvp, original, before, previous, former, retail, member*, club",
);

pub(super) static OTHER_CHARGE_NAMES: Phrases = Phrases::new(
    "ship*, delivery, saving*, save, yousave, coupon, instal*, monthly, financ*, credit, bonus, \
    points, per unit, unit price, subscription, warranty, notax, excl*, ex vat, subtotal",
);

/// Parts of a page whose prices, buttons and stock are not those of its product.
pub(super) static ASIDE_NAMES: Phrases = Phrases::new(
    "related*, recommend*, similar*, suggest*, upsell*, up sell*, crosssell*, cross sell*, \
    recently, also bought, accessories, carousel, minicart, mini cart, filter*, facet*, modal, \
    popover, tooltip",
);

/// Parts of the names of elements that hold a price, as in `ourprice`.
pub(super) const PRICE_NAMES: [&str; 12] = [
    "pric", "prix", "preis", "precio", "prezzo", "preco", "prijs", "pris", "cena", "fiyat",
    "amount", "cost",
];
