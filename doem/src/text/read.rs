//! Reads OEM text.

use foldhash::{HashMap, HashSet};
use jiff::tz::TimeZone;
use pest::Parser;
use pest::iterators::Pair;

use crate::graph::Node;
use crate::{
    Diagnostic, Graph, Label, Labels, Layout, NodeId, Period, Property, PropertyValue, Timestamp,
    Value,
};

const MAX_DEPTH: usize = 512;

#[derive(pest_derive::Parser)]
#[grammar = "text/oem.pest"]
struct Grammar;

impl Graph {
    /// Reads OEM text, and gives the root's name with the graph. Times without an offset are in
    /// `zone`.
    pub fn from_oem_text(text: &str, zone: &TimeZone) -> Result<(String, Self), Diagnostic> {
        check_depth(text)?;
        stacker::maybe_grow(8 << 20, 32 << 20, || {
            let mut pairs = Grammar::parse(Rule::document, text).map_err(syntax_error)?;
            let mut reader = Reader {
                graph: Self::default(),
                labels: Labels::default(),
                ids: HashMap::default(),
                zone,
            };
            let (Some(root), Some(object)) = (pairs.next(), pairs.next()) else {
                unreachable!("the grammar has both")
            };
            reader.graph.root = reader.object(object)?;
            let undefined =
                reader.ids.iter().filter(|(_, (node, _))| !reader.graph.view().contains(*node));
            match undefined.min_by_key(|(_, (_, span))| span.start) {
                Some((id, (_, span))) => {
                    Err(Diagnostic::new(format!("`&{id}` is never defined"), span.clone()))
                }
                None => Ok((name(&root), reader.graph)),
            }
        })
    }
}

fn check_depth(text: &str) -> Result<(), Diagnostic> {
    let mut depth = 0_usize;
    let mut bytes = text.bytes().enumerate().peekable();
    let mut in_label = false;
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'(' => in_label = true,
            b')' => in_label = false,
            // The grammar takes a period whole, so a quote or a brace in it means nothing.
            b'[' if in_label => _ = bytes.find(|(_, b)| b"]\r\n".contains(b)),
            b'{' | b'[' if depth == MAX_DEPTH => {
                return Err(Diagnostic::new(
                    format!("nested deeper than the limit of {MAX_DEPTH} levels"),
                    at..at + 1,
                ));
            }
            b'{' | b'[' => depth += 1,
            b'}' | b']' => depth = depth.saturating_sub(1),
            b'-' if bytes.next_if(|(_, next)| *next == b'-').is_some() => {
                _ = bytes.find(|(_, b)| b"\r\n".contains(b))
            }
            b'"' | b'\'' => {
                while let Some((_, inner)) = bytes.next().filter(|(_, inner)| *inner != byte) {
                    bytes.next_if(|_| inner == b'\\');
                }
            }
            _ => {}
        }
    }
    Ok(())
}

fn syntax_error(error: pest::error::Error<Rule>) -> Diagnostic {
    let (pest::error::InputLocation::Pos(at) | pest::error::InputLocation::Span((at, _))) =
        error.location;
    Diagnostic::new("this is not OEM text", at..at + 1)
        .with_help("objects are written `name: { label: \"value\", other: &id }`; look for a missing comma or brace")
}

fn span(pair: &Pair<'_, Rule>) -> std::ops::Range<usize> {
    pair.as_span().start()..pair.as_span().end()
}

fn name(pair: &Pair<'_, Rule>) -> String {
    if pair.as_rule() == Rule::string {
        crate::unquote(pair.as_str())
    } else {
        pair.as_str().to_owned()
    }
}

struct Reader<'a> {
    graph: Graph,
    labels: Labels,
    /// Each id's object, and where it was first met.
    ids: HashMap<String, (NodeId, std::ops::Range<usize>)>,
    zone: &'a TimeZone,
}

impl Reader<'_> {
    fn object(&mut self, object: Pair<'_, Rule>) -> Result<NodeId, Diagnostic> {
        let mut parts = object.into_inner().peekable();
        let id = parts.next_if(|part| part.as_rule() == Rule::id);
        let node = match &id {
            Some(id) => self.named(id),
            None => self.graph.push(Node::Vacant),
        };
        let Some(body) = parts.next() else { return Ok(node) };
        if let Some(id) = id.filter(|_| self.graph.view().contains(node)) {
            return Err(Diagnostic::new(format!("`{}` is defined twice", id.as_str()), span(&id)));
        }
        self.graph.place(node, Node::Atomic(Value::Null));
        let content = match body.as_rule() {
            Rule::complex => Node::Complex(self.complex(body)?),
            Rule::array => {
                let mut layout = Layout::array();
                let item = self.labels.get("item");
                layout.push_list(item, self.members(body)?);
                Node::Complex(layout)
            }
            _ => Node::Atomic(self.atom(&body).ok_or_else(|| {
                Diagnostic::new(format!("`{}` is not a value", body.as_str()), span(&body))
                    .with_help("quote text")
            })?),
        };
        self.graph.place(node, content);
        Ok(node)
    }

    fn named(&mut self, id: &Pair<'_, Rule>) -> NodeId {
        let text: String = id.clone().into_inner().map(|word| name(&word)).collect();
        let entry = self
            .ids
            .entry(text.clone())
            .or_insert_with(|| (self.graph.push(Node::Vacant), span(id)));
        self.graph.set_name(entry.0, &text);
        entry.0
    }

    fn members(&mut self, array: Pair<'_, Rule>) -> Result<Vec<NodeId>, Diagnostic> {
        array.into_inner().map(|member| self.object(member)).collect()
    }

    fn complex(&mut self, complex: Pair<'_, Rule>) -> Result<Layout, Diagnostic> {
        let mut layout = Layout::default();
        for member in complex.into_inner() {
            let mut parts = member.into_inner();
            let (Some(label), Some(object)) = (parts.next(), parts.next()) else { continue };
            let label = match label.as_rule() {
                Rule::properties => self.label(label)?,
                _ => self.labels.get(&name(&label)),
            };
            match object.clone().into_inner().next() {
                Some(array) if array.as_rule() == Rule::array => {
                    layout.push_list(label, self.members(array)?)
                }
                _ => layout.push(label, self.object(object)?),
            }
        }
        // Arcs are a set, so writing one twice adds nothing.
        let mut seen = HashSet::default();
        layout.slots.retain(|arc| seen.insert((arc.label.clone(), arc.child)));
        Ok(layout)
    }

    fn label(&self, label: Pair<'_, Rule>) -> Result<Label, Diagnostic> {
        let whole = span(&label);
        let mut properties = Vec::new();
        for property in label.into_inner() {
            let parts: Vec<_> = property.into_inner().collect();
            let period = |part: &Pair<'_, Rule>| {
                Period::parse(part.as_str(), self.zone)
                    .map_err(|fault| Diagnostic::new(fault, span(part)))
            };
            let value = match parts[2].as_rule() {
                Rule::period => {
                    PropertyValue::Periods(parts[2..].iter().map(period).collect::<Result<_, _>>()?)
                }
                _ => PropertyValue::Atom(
                    self.atom(&parts[2]).unwrap_or_else(|| parts[2].as_str().into()),
                ),
            };
            if let ("security", PropertyValue::Atom(formula)) = (parts[0].as_str(), &value) {
                let at = |fault: Diagnostic| (span(&parts[2]).start + 1 + fault.span.start, fault);
                let placed = |(at, fault)| Diagnostic { span: at..at + 1, ..fault };
                crate::Formula::parse(&formula.to_string()).map_err(at).map_err(placed)?;
            }
            properties.push(Property {
                name: name(&parts[0]),
                required: parts[1].as_str() == "!",
                value,
            });
        }
        match properties
            .iter()
            .position(|property| property.name == "name")
            .map(|at| properties.remove(at).value)
        {
            Some(PropertyValue::Atom(name)) => {
                Ok(Label::with_properties(&name.to_string(), properties))
            }
            _ => Err(Diagnostic::new("this label has no `name`", whole)),
        }
    }

    fn atom(&self, atom: &Pair<'_, Rule>) -> Option<Value> {
        match atom.as_str() {
            _ if atom.as_rule() == Rule::string => Some(name(atom).into()),
            "null" => Some(Value::Null),
            "true" => Some(Value::Bool(true)),
            "false" => Some(Value::Bool(false)),
            text => Value::number(text)
                .or_else(|| Timestamp::parse(text, self.zone).map(Value::Time))
                .or_else(|| text.parse().ok().map(Value::Duration)),
        }
    }
}
