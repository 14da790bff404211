//! The update language: from a statement's bindings to a valid set of the four basic operations.

use doem::{ChangeSet, Label, Layout, NodeId, Op, Value};
use foldhash::{HashMap, HashSet};

use crate::eval::{Evaluated, Evaluator, Item, Kind};
use crate::ir::{Assignment, Function, Query};

/// The change set for an update, and a complaint if some objects could not take it.
pub(crate) fn changes<'a>(
    evaluator: &mut Evaluator<'a>,
    bindings: &'a Query,
    how: Assignment,
    label: Option<&Label>,
) -> Evaluated<(ChangeSet, Option<String>)> {
    // Every binding is made before anything changes, and an object is changed once however often it
    // is bound.
    let mut places = HashMap::default();
    let mut targets = Vec::<(NodeId, Vec<Item<'a>>)>::new();
    for mut row in evaluator.rows(bindings, true)? {
        let operands = std::mem::take(&mut row.cells[1].items);
        for node in row.cells[0].items.iter().filter_map(|item| Some(item.as_object()?.node)) {
            let place = *places.entry(node).or_insert(targets.len());
            targets.extend((place == targets.len()).then(|| (node, Vec::new())));
            targets[place].1.extend(operands.iter().cloned());
        }
    }
    let mut editor = Editor::new(evaluator);
    let mut misfits = 0;
    for (node, operands) in targets {
        match (label, editor.evaluator.shown.now().value(node)) {
            (Some(label), None) => editor.change_arcs(node, label, how, &operands),
            (None, Some(value)) => editor.change_value(node, value, how, &operands),
            _ => misfits += 1,
        }
    }
    let fault = match label {
        Some(label) => format!(
            "`{label}` arcs cannot hang on an atomic object, so {misfits} such stayed unchanged"
        ),
        None => {
            format!("a complex object has no value to update, so {misfits} such stayed unchanged")
        }
    };
    Ok((editor.finish(), (misfits > 0).then_some(fault)))
}

/// The object for `name`, made if need be. Several results become the children of a new one.
pub(crate) fn object<'a>(
    evaluator: &mut Evaluator<'a>,
    value: &'a Query,
) -> Evaluated<(ChangeSet, Option<NodeId>)> {
    let items: Vec<Item<'a>> = evaluator
        .rows(value, false)?
        .into_iter()
        .flat_map(|row| row.cells)
        .flat_map(|cell| cell.items)
        .collect();
    let mut editor = Editor::new(evaluator);
    let node = match &items[..] {
        [] | [Item { kind: Kind::Value(Value::Null), .. }] => None,
        [one] => Some(editor.node_for(one)),
        several => {
            let holder = editor.create(None);
            editor.hollow.push((holder, several.to_vec(), Vec::new()));
            Some(holder)
        }
    };
    Ok((editor.finish(), node))
}

struct Editor<'e, 'a> {
    evaluator: &'e Evaluator<'a>,
    changes: ChangeSet,
    next_id: usize,
    built: HashMap<usize, NodeId>,
    /// Atomic objects that become complex. In their new content, each stands for its old value.
    converted: HashSet<NodeId>,
    /// New complex objects with the children and lists that they are still to get.
    hollow: Vec<(NodeId, Vec<Item<'a>>, Vec<&'a str>)>,
}

impl<'e, 'a> Editor<'e, 'a> {
    fn new(evaluator: &'e Evaluator<'a>) -> Self {
        let next_id = evaluator.shown.now().capacity();
        Self {
            evaluator,
            changes: ChangeSet::default(),
            next_id,
            built: HashMap::default(),
            converted: HashSet::default(),
            hollow: Vec::new(),
        }
    }

    fn create(&mut self, value: Option<Value>) -> NodeId {
        self.changes.ops.push(Op::CreNode(NodeId::new(self.next_id), value));
        self.next_id += 1;
        NodeId::new(self.next_id - 1)
    }

    fn node_for(&mut self, item: &Item<'a>) -> NodeId {
        match &item.kind {
            Kind::Object(object) if !self.converted.contains(&object.node) => object.node,
            Kind::Path(path) => self.create(Some(path.text().into())),
            Kind::Built(place) if self.built.contains_key(place) => self.built[place],
            Kind::Built(place) => {
                let node = self.create(None);
                let fields = self.evaluator.fields_of(*place);
                self.built.insert(*place, node);
                self.hollow.push((node, fields.items.to_vec(), fields.lists.clone()));
                node
            }
            Kind::Nil | Kind::Value(_) | Kind::Object(_) => {
                self.create(Some(self.evaluator.value(item).cloned().unwrap_or(Value::Null)))
            }
        }
    }

    fn change_value(&mut self, node: NodeId, old: &Value, how: Assignment, operands: &[Item<'a>]) {
        if let (Assignment::Set, Some(Item { kind: Kind::Built(place), .. })) =
            (how, operands.first())
        {
            let fields = self.evaluator.fields_of(*place);
            self.converted.insert(node);
            self.changes.ops.push(Op::UpdNode(node, None));
            self.hollow.push((node, fields.items.to_vec(), fields.lists.clone()));
            return;
        }
        let new = operands.iter().filter_map(|operand| self.evaluator.value(operand)).find_map(
            |operand| match how {
                Assignment::Set => Some(operand.clone()),
                Assignment::Add => self.evaluator.operate(Function::Add, old, operand),
                Assignment::Subtract => self.evaluator.operate(Function::Subtract, old, operand),
            },
        );
        self.changes
            .ops
            .extend(new.filter(|new| new != old).map(|new| Op::UpdNode(node, Some(new))));
    }

    fn change_arcs(&mut self, node: NodeId, label: &Label, how: Assignment, operands: &[Item<'a>]) {
        let view = self.evaluator.shown.now();
        let current = || view.arcs(node).filter(|arc| arc.label.same_name(label));
        let objects: HashSet<NodeId> =
            operands.iter().filter_map(|item| Some(item.as_object()?.node)).collect();
        let values: HashSet<&Value> = operands
            .iter()
            .filter_map(|item| if let Kind::Value(value) = &item.kind { Some(value) } else { None })
            .collect();
        let goes = |child: NodeId| match how {
            Assignment::Set => !objects.contains(&child),
            Assignment::Add => false,
            Assignment::Subtract => {
                objects.contains(&child)
                    || view.value(child).is_some_and(|value| values.contains(value))
            }
        };
        self.changes.ops.extend(
            current()
                .filter(|arc| goes(arc.child))
                .map(|arc| Op::RemArc(node, arc.label.clone(), arc.child)),
        );
        if how == Assignment::Subtract {
            return;
        }
        let mut linked: HashSet<NodeId> = current().map(|arc| arc.child).collect();
        let added: Vec<NodeId> = operands
            .iter()
            .map(|item| self.node_for(item))
            .filter(|child| linked.insert(*child))
            .collect();
        self.changes.ops.extend(added.iter().map(|child| Op::AddArc(node, label.clone(), *child)));
        let mut layout = view.layout(node, |arc| Some(arc.child));
        layout.insert_beside(label, &added);
        self.changes.layouts.push((node, layout));
    }

    fn finish(mut self) -> ChangeSet {
        while let Some((node, children, lists)) = self.hollow.pop() {
            let mut layout = Layout::default();
            let mut seen = HashSet::default();
            lists.iter().for_each(|list| layout.push_list(Label::new(list), []));
            for item in &children {
                let label = Label::new(item.label);
                let child = self.node_for(item);
                if seen.insert((item.label, child)) {
                    layout.push_arc(label.clone(), child, lists.contains(&item.label));
                    self.changes.ops.push(Op::AddArc(node, label, child));
                }
            }
            self.changes.layouts.push((node, layout));
        }
        self.changes
    }
}
