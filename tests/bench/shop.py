#!/usr/bin/env python3
"""A deterministic shop listing site: the source for page-polling benchmarks.

    shop.py serve --port 8000 --pages 200

    GET  /page/<n>.html   a listing of 200 product cards, about 100 KB (0 <= n < pages)
    GET  /page/<n>.json   the same records as JSON
    GET  /page/<n>.php    a page of 40 cards that is mostly scripts, about 140 KB
    POST /round/<r>       switch every page to round r (the first round is 0)
    GET  /stats           the current round and the pages served since the last POST

From one round to the next, each page has exactly two price changes, one card added and
one card removed; the remaining cards keep their order. A page's bytes depend only on
(n, round), except that the page of scripts has new tokens after every POST. No ETag or
Last-Modified is sent, so every poll gets the whole body.
"""

from __future__ import annotations

import argparse
import json
import random
import re
import threading
from dataclasses import dataclass, replace
from html import escape
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

CARDS_PER_PAGE = 200
CARDS_AMONG_SCRIPTS = 40
PRICE_CHANGES_PER_ROUND = 2
MAX_ROUND = 9_999
CACHED_PAGES = 2_000  # about 500 MB; pages beyond this are rendered on each request

BRANDS = "Acme Borealis Cobalt Dunmore Everly Fjord Granite Halden Ionic Juniper".split()
STYLES = "Compact Classic Wireless Folding Premium Rugged Slim Smart Studio Travel".split()
KINDS = "Blender Camera Chair Desk Drill Headphones Kettle Lamp Monitor Router Tent".split()
STOCK = ("In stock", "In stock", "In stock", "Only a few left", "Back order", "Out of stock")
CONTENT_TYPES = {"html": "text/html; charset=utf-8", "json": "application/json", "php": "text/html; charset=utf-8"}


@dataclass(frozen=True)
class Product:
    """One card of a listing."""

    sku: str
    name: str
    cents: int
    stock: str
    rating: float

    @property
    def url(self) -> str:
        return f"/product/{self.sku.lower()}"

    @property
    def price(self) -> str:
        return f"${self.cents // 100:,}.{self.cents % 100:02d}"


def pick(rng: random.Random, count: int) -> int:
    """Return an index below count. Only random() is stable across Python versions."""
    return int(rng.random() * count)


def new_product(rng: random.Random, page: int, serial: int) -> Product:
    words = [options[pick(rng, len(options))] for options in (BRANDS, STYLES, KINDS)]
    return Product(
        sku=f"SKU-{page:04d}-{serial:05d}",
        name=f"{' '.join(words)} M{100 + serial}",
        cents=(20 + pick(rng, 1_980)) * 100 + (0, 49, 95, 99)[pick(rng, 4)],
        stock=STOCK[pick(rng, len(STOCK))],
        rating=(25 + pick(rng, 26)) / 10,
    )


def products(page: int, round_number: int, count: int = CARDS_PER_PAGE) -> list[Product]:
    """Return the cards of a page, replaying every round up to the one asked for."""
    rng = random.Random(page)
    cards = [new_product(rng, page, serial) for serial in range(count)]
    for step in range(round_number):
        del cards[pick(rng, len(cards))]
        repriced: set[int] = set()
        while len(repriced) < PRICE_CHANGES_PER_ROUND:
            repriced.add(pick(rng, len(cards)))
        for index in sorted(repriced):
            card = cards[index]
            delta = (1 + pick(rng, 50)) * 100
            falls = pick(rng, 2) == 0 and card.cents > delta
            cards[index] = replace(card, cents=card.cents + (-delta if falls else delta))
        added = new_product(rng, page, count + step)
        cards.insert(pick(rng, len(cards) + 1), added)
    return cards


STYLESHEET = "\n".join(
    f".col-{i}{{flex:0 0 {i * 100 / 64:.2f}%;margin:0 {i % 8}px;color:#{i * 0x030507:06x}}}" for i in range(1, 65)
)
SCRIPT = "\n".join(
    f'shop.on("widget-{i}",function(e){{shop.queue.push({{id:{i},at:e.timeStamp}});}});' for i in range(64)
)
NAV = "\n".join(f'<li><a href="/category/{kind.lower()}">{kind}</a></li>' for kind in KINDS)
FOOTER = "\n".join(
    f'<li><a href="/help/{topic.lower()}">{topic}</a></li>'
    for topic in "About Careers Contact Delivery Privacy Returns Terms Warranty".split()
)


def render_card(card: Product) -> str:
    return f"""\
<article class="card" data-sku="{card.sku}">
  <img src="/img/{card.sku.lower()}.jpg" alt="" width="240" height="240" loading="lazy">
  <h3 class="name"><a href="{card.url}">{escape(card.name)}</a></h3>
  <div class="offer">
    <p class="price">{card.price}</p>
    <p class="stock">{card.stock}</p>
  </div>
  <p class="rating">{card.rating} out of 5</p>
  <button type="button" class="button button-primary add-to-cart">Add to cart</button>
</article>"""


def render_html(page: int, cards: list[Product]) -> bytes:
    listing = "\n".join(map(render_card, cards))
    return f"""\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Example Shop: catalogue page {page}</title>
<style>
{STYLESHEET}
</style>
<script>
var shop={{queue:[],on:function(name,f){{document.addEventListener(name,f);}}}};
{SCRIPT}
</script>
</head>
<body>
<header><a href="/">Example Shop</a><nav><ul>
{NAV}
</ul></nav></header>
<main>
<h1>Catalogue page {page}</h1>
<section id="products">
{listing}
</section>
</main>
<footer><ul>
{FOOTER}
</ul><p>&copy; Example Shop</p></footer>
</body>
</html>
""".encode()


def render_among_scripts(page: int, cards: list[Product], visit: int) -> bytes:
    """Dress a listing as a web framework does: with bundles, its state, and tokens that are new at each visit."""
    rng = random.Random(f"{page} {visit}")

    def token() -> str:
        return rng.randbytes(16).hex()

    nonce = token()
    bundles = "\n".join(f'<script src="/js/{i}-{token()}.js" nonce="{nonce}" defer></script>' for i in range(30))
    state = {f"experiment-{i}": {"bucket": token(), "markup": f"<b>Offer {i}</b>", "shown": True} for i in range(600)}
    inline = "\n".join(f'<script nonce="{nonce}">{SCRIPT}</script>' for _ in range(8))
    head = f"""\
<meta name="csrf-token" content="{token()}">
<link rel="stylesheet" href="/css/site.css?v={token()}">
{bundles}
</head>"""
    foot = f"""\
<form action="/search"><input type="hidden" name="token" value="{token()}"><input name="q"></form>
<script type="application/json" id="state">{json.dumps(state)}</script>
{inline}
<!-- request {token()} -->
</body>"""
    return render_html(page, cards).replace(b"</head>", head.encode()).replace(b"</body>", foot.encode())


def render_json(page: int, cards: list[Product]) -> bytes:
    records = [
        {
            "sku": card.sku,
            "url": card.url,
            "name": card.name,
            "price": card.price,
            "stock": card.stock,
            "rating": card.rating,
        }
        for card in cards
    ]
    return json.dumps({"page": page, "products": records}, separators=(",", ":")).encode()


def render(page: int, round_number: int, visit: int = 0) -> dict[str, bytes]:
    """Return a page's bodies, keyed by file extension."""
    cards = products(page, round_number)
    return {
        "html": render_html(page, cards),
        "json": render_json(page, cards),
        "php": render_among_scripts(page, products(page, round_number, CARDS_AMONG_SCRIPTS), visit),
    }


class Shop(ThreadingHTTPServer):
    """The server and its state: the current round and that round's rendered pages."""

    request_queue_size = 1_024

    def __init__(self, port: int, pages: int) -> None:
        self.pages = pages
        self._lock = threading.Lock()
        self._round = 0
        self._visit = 0
        self._served = 0
        self._cache: list[dict[str, bytes]] = []
        self.set_round(0)
        super().__init__(("127.0.0.1", port), Handler)

    def set_round(self, round_number: int) -> None:
        self._visit += 1
        cache = [render(page, round_number, self._visit) for page in range(min(self.pages, CACHED_PAGES))]
        with self._lock:
            self._round, self._cache, self._served = round_number, cache, 0

    def body(self, page: int, extension: str) -> bytes:
        with self._lock:
            self._served += 1
            round_number, cache = self._round, self._cache
        return (cache[page] if page < len(cache) else render(page, round_number, self._visit))[extension]

    def stats(self) -> bytes:
        with self._lock:
            return json.dumps({"round": self._round, "served": self._served}).encode()


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Shop

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        match = re.fullmatch(r"/page/([0-9]{1,9})\.(html|json|php)", path)
        if match and int(match[1]) < self.server.pages:
            self.reply(self.server.body(int(match[1]), match[2]), match[2])
        elif path == "/stats":
            self.reply(self.server.stats(), "json")
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        match = re.fullmatch(r"/round/([0-9]{1,9})", self.path)
        if not match or int(match[1]) > MAX_ROUND:
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        self.server.set_round(int(match[1]))
        self.close_connection = True  # a request body, if any, is never read
        self.reply(self.server.stats(), "json")

    def reply(self, body: bytes, extension: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", CONTENT_TYPES[extension])
        self.send_header("Content-Length", str(len(body)))
        if self.close_connection:
            self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        """Log nothing: a line per request would cost more than the request."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(dest="command", required=True)
    serve = commands.add_parser("serve", help="serve the shop on 127.0.0.1")
    serve.add_argument("--port", type=int, default=8000, help="0 picks a free port")
    serve.add_argument("--pages", type=int, default=200, help="number of listing pages")
    args = parser.parse_args()

    with Shop(args.port, args.pages) as shop:
        print(f"http://127.0.0.1:{shop.server_port}", flush=True)
        try:
            shop.serve_forever()
        except KeyboardInterrupt:
            pass


if __name__ == "__main__":
    main()
