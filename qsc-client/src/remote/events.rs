//! Server-sent events, from bytes that arrive in any pieces.

#[derive(Debug, Default, PartialEq)]
pub struct Event {
    pub id: Option<String>,
    pub kind: String,
    pub data: String,
}

#[derive(Default)]
pub struct Events {
    line: Vec<u8>,
    unfinished: Event,
}

impl Events {
    /// The events that these bytes complete.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Event> {
        let mut complete = Vec::new();
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            self.line.extend(piece);
            if !piece.ends_with(b"\n") {
                break;
            }
            let line = String::from_utf8_lossy(&std::mem::take(&mut self.line))
                .trim_end_matches(['\r', '\n'])
                .to_owned();
            match line
                .split_once(':')
                .map(|(field, value)| (field, value.strip_prefix(' ').unwrap_or(value)))
            {
                Some(("id", id)) => self.unfinished.id = Some(id.into()),
                Some(("event", kind)) => self.unfinished.kind = kind.into(),
                Some(("data", data)) => self.unfinished.data.extend([data, "\n"]),
                None if line.is_empty() => complete.push(std::mem::take(&mut self.unfinished)),
                _ => {}
            }
        }
        complete.retain(|event| !event.data.is_empty());
        complete
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn where_the_stream_is_cut_makes_no_difference() {
        let stream =
            ":\n\nid: 7\r\nevent: message\r\ndata: {\"a\":\ndata:\"急須\"}\r\n\r\nid: 8\ndata: cut short".as_bytes();
        for size in 1..=stream.len() {
            let mut events = Events::default();
            let found: Vec<Event> =
                stream.chunks(size).flat_map(|piece| events.feed(piece)).collect();
            assert_eq!(
                found,
                [Event {
                    id: Some("7".into()),
                    kind: "message".into(),
                    data: "{\"a\":\n\"急須\"}\n".into()
                }]
            );
        }
    }
}
