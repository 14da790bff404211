//! Merges the old page into the new one, from the top down, and marks what differs.

use foldhash::HashMap;
use similar::{Algorithm, DiffTag, capture_diff_slices};

use super::page::{Mark, Node};
use super::pairing::{Summary, longest_in_order, partners, target};

/// Comparing words costs up to their square, so longer text is replaced whole.
const MAX_WORDS: usize = 4000;

pub(super) fn merge(old: Node, new: &mut Node) {
    let was = Summary::of(&old);
    let is = Summary::of(new);
    merge_pair(old, &was, new, &is);
    let (mut deleted, mut moved) =
        (HashMap::<u64, usize>::default(), HashMap::<u64, usize>::default());
    each_marked(new, Mark::Deleted, &mut |node| {
        *deleted.entry(Summary::of(node).digest).or_default() += 1
    });
    // What was deleted in one place and inserted in another has moved.
    each_marked(new, Mark::Inserted, &mut |node| {
        let digest = Summary::of(node).digest;
        if take_one(&mut deleted, digest) {
            node.mark = Some(Mark::Moved);
            *moved.entry(digest).or_default() += 1;
        }
    });
    each_marked(new, Mark::Deleted, &mut |node| {
        if take_one(&mut moved, Summary::of(node).digest) {
            *node = Node::default();
        }
    });
}

fn take_one(counts: &mut HashMap<u64, usize>, key: u64) -> bool {
    counts.get_mut(&key).filter(|count| **count > 0).map(|count| *count -= 1).is_some()
}

/// Calls `each` with the elements that have this mark.
fn each_marked(node: &mut Node, mark: Mark, each: &mut dyn FnMut(&mut Node)) {
    match node.mark == Some(mark) && !node.name.is_empty() {
        true => each(node),
        false => node.children.iter_mut().for_each(|child| each_marked(child, mark, each)),
    }
}

fn merge_pair(old: Node, was: &Summary, new: &mut Node, is: &Summary) {
    if was.digest == is.digest {
        return;
    }
    if new.name.is_empty() {
        *new = Node {
            children: words(&old.text, &new.text),
            mark: Some(Mark::Updated),
            ..Node::default()
        };
        return;
    }
    new.mark = (target(&old) != target(new)).then_some(Mark::Updated);
    let partners = partners(&old, was, new, is);
    let stays = longest_in_order(&partners);
    let mut olds: Vec<Option<Node>> = old.children.into_iter().map(Some).collect();
    let pairs: Vec<_> = partners
        .iter()
        .map(|partner| partner.and_then(|at| Some((olds[at].take()?, at))))
        .collect();
    let left = olds.into_iter().enumerate().filter(|(at, _)| !was.children[*at].sketch.is_empty());
    let mut deleted = left
        .filter_map(|(at, old)| Some((at, Node { mark: Some(Mark::Deleted), ..old? })))
        .peekable();
    for (place, (mut child, pair)) in
        std::mem::take(&mut new.children).into_iter().zip(pairs).enumerate()
    {
        if let Some((old, at)) = pair {
            let before =
                std::iter::from_fn(|| deleted.next_if(|(gone, _)| stays[place] && *gone < at));
            new.children.extend(before.map(|(_, node)| node));
            merge_pair(old, &was.children[at], &mut child, &is.children[place]);
            child.mark = if stays[place] { child.mark } else { Some(Mark::Moved) };
        } else if !is.children[place].sketch.is_empty() {
            child.mark = Some(Mark::Inserted);
        }
        new.children.push(child);
    }
    new.children.extend(deleted.map(|(_, node)| node));
}

/// The new text, with the words that went and came marked.
fn words(old: &str, new: &str) -> Vec<Node> {
    let [olds, news] = [old, new].map(|text| match text.split_whitespace().collect::<Vec<_>>() {
        words if words.len() > MAX_WORDS => vec![text],
        words => words,
    });
    let space = |is_there: bool| is_there.then(|| Node::of_text(" "));
    let run = |words: &[&str], mark| {
        (!words.is_empty()).then(|| Node { mark, ..Node::of_text(&words.join(" ")) })
    };
    let mut runs = Vec::new();
    for (place, change) in capture_diff_slices(Algorithm::Myers, &olds, &news).iter().enumerate() {
        runs.extend(space(place > 0 || new.starts_with(char::is_whitespace)));
        match change.as_tag_tuple() {
            (DiffTag::Equal, _, kept) => runs.extend(run(&news[kept], None)),
            (_, went, came) => {
                runs.extend(run(&olds[went], Some(Mark::Deleted)));
                runs.extend(run(&news[came], Some(Mark::Inserted)));
            }
        }
    }
    runs.extend(space(new.ends_with(char::is_whitespace)));
    runs
}
