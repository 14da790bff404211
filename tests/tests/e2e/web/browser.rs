//! Someone at a browser. Pages hold an event stream open and so never settle: each step waits for
//! what it needs.

use qss_tests::eventually;
use qss_wrappers::browser::{Browser, Tab};
use qss_wrappers::{Limits, Reach};
use serde_json::{Value as Json, json};

use super::PASSWORD;

pub struct Person {
    tab: Tab,
    browser: Browser,
}

fn element(css: &str) -> String {
    format!("document.querySelector({})", json!(css))
}

impl Person {
    /// Opens the first run's link, and makes the administrator there.
    pub async fn set_up(link: &str) -> Self {
        let browser = Browser::new(Limits::default(), None);
        let loopback = Reach::Public { allow: vec!["127.0.0.1/32".parse().unwrap()] };
        let mut person = Self { tab: browser.open(&loopback, None).await.unwrap(), browser };
        // A page in the background keeps no event stream.
        person
            .tab
            .call("Emulation.setFocusEmulationEnabled", json!({"enabled": true}))
            .await
            .unwrap();
        person.open(link).await;
        person.fill("[name=password]", PASSWORD).await;
        person.follow("button").await;
        person
    }

    pub async fn leave(self) {
        self.browser.close().await;
    }

    pub async fn run(&mut self, script: &str) -> Json {
        self.tab.evaluate(script).await.unwrap_or_else(|error| panic!("{script}: {error}"))
    }

    pub async fn until(&mut self, script: &str) {
        // A look is refused while one page gives way to the next.
        eventually(script, async || {
            self.tab.evaluate(script).await.ok().filter(|answer| *answer == true)
        })
        .await;
    }

    /// Waits for the page that follows the one which was marked as left.
    pub async fn arrive(&mut self) {
        self.until("!window.isLeft && document.readyState === 'complete'").await;
    }

    pub async fn open(&mut self, address: &str) {
        let url = self
            .run(&format!(
                "window.isLeft = true, URL.parse({0}, location.href)?.href ?? {0}",
                json!(address)
            ))
            .await;
        self.tab.call("Page.navigate", json!({"url": url})).await.unwrap();
        self.arrive().await;
    }

    /// Clicks a link, or a button that sends a form.
    pub async fn follow(&mut self, css: &str) {
        self.run(&format!("window.isLeft = true, {}.click()", element(css))).await;
        self.arrive().await;
    }

    pub async fn click(&mut self, css: &str) {
        self.run(&format!("{}.click()", element(css))).await;
    }

    /// Types over what an input holds.
    pub async fn fill(&mut self, css: &str, text: &str) {
        self.until(&format!("!!{}", element(css))).await;
        self.run(&format!("{0}.focus(), {0}.select()", element(css))).await;
        self.tab.call("Input.insertText", json!({"text": text})).await.unwrap();
    }

    /// Chooses the option whose words start so, once a drop-down has it.
    pub async fn choose(&mut self, css: &str, words: &str) {
        let select = element(css);
        let option =
            format!("[...{select}.options].find(it => it.text.startsWith({}))", json!(words));
        self.until(&format!("!!{option}")).await;
        self.run(&format!(
            "{option}.selected = true; ['input', 'change'].forEach(kind => \
             {select}.dispatchEvent(new Event(kind, {{bubbles: true}})))"
        ))
        .await;
    }

    pub async fn press(&mut self, key: &str) {
        for kind in ["keyDown", "keyUp"] {
            self.tab
                .call("Input.dispatchKeyEvent", json!({"type": kind, "key": key}))
                .await
                .unwrap();
        }
    }

    /// What an element shows, with its white space collapsed.
    pub async fn read(&mut self, css: &str) -> String {
        self.run(&words(css))
            .await
            .as_str()
            .unwrap_or_else(|| panic!("there is no {css}"))
            .to_owned()
    }

    pub async fn sees(&mut self, css: &str, text: &str) {
        self.until(&format!("{}?.includes({})", words(css), json!(text))).await;
    }

    /// Opens the picker, and clicks with the mouse on an element of the copy in it.
    pub async fn pick(&mut self, css: &str) {
        let target =
            format!("{}.contentDocument?.querySelector({})", element("#picker iframe"), json!(css));
        self.click("#pick").await;
        self.until(&format!("!!{target} && !!{}.style.height", element("#picker iframe"))).await;
        let place = format!(
            "{{ window.isLeft = true; const frame = {}; {target}.scrollIntoView(); \
            const [outer, inner] = [frame, {target}].map(box => box.getBoundingClientRect()); [outer.x + inner.x + 3, outer.y + inner.y + 3] }}",
            element("#picker iframe")
        );
        let place = self.run(&place).await;
        for kind in ["mousePressed", "mouseReleased"] {
            let event = json!({"type": kind, "x": place[0], "y": place[1], "button": "left", "clickCount": 1});
            self.tab.call("Input.dispatchMouseEvent", event).await.unwrap();
        }
        self.arrive().await;
    }
}

fn words(css: &str) -> String {
    format!("({0}?.value || {0}?.innerText)?.replace(/\\s+/g, ' ').trim()", element(css))
}
