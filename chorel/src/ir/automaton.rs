//! General path expressions, compiled to a nondeterministic automaton over arcs.

use super::ArcTest;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repeat {
    Once,
    Optional,
    Any,
    Some,
}

pub enum Regex {
    Arc(ArcTest),
    /// Alternatives, each a sequence.
    Group(Vec<Vec<Regex>>, Repeat),
}

impl Regex {
    fn matches_empty_path(&self) -> bool {
        match self {
            Self::Arc(_) => false,
            Self::Group(_, Repeat::Optional | Repeat::Any) => true,
            Self::Group(choices, _) => {
                choices.iter().any(|steps| steps.iter().all(Self::matches_empty_path))
            }
        }
    }
}

#[derive(Clone, Debug)]
pub enum State {
    Accept,
    /// Follows an arc that passes the test.
    Arc(ArcTest, usize),
    Fork(Vec<usize>),
    /// Remembers the object at which a `+` starts.
    Enter(usize),
    /// Ends a round of a `+`, unless that has come back to its start; goes round again, or leaves.
    Round {
        again: usize,
        leave: usize,
    },
}

#[derive(Clone, Debug)]
pub struct Automaton {
    pub states: Vec<State>,
    pub start: usize,
    pub repeats: bool,
    /// As it was written.
    pub text: String,
}

impl Automaton {
    pub fn compile(regex: Regex, text: String) -> Self {
        let mut automaton = Self { states: vec![State::Accept], start: 0, repeats: false, text };
        automaton.start = automaton.add(regex, 0);
        automaton
    }

    /// Adds states that match `regex` and then go on to `next`, and gives the first of them.
    fn add(&mut self, regex: Regex, next: usize) -> usize {
        let may_be_empty = regex.matches_empty_path();
        let (choices, repeat) = match regex {
            Regex::Arc(test) => return self.push(State::Arc(test, next)),
            Regex::Group(choices, repeat) => (choices, repeat),
        };
        let repeats = matches!(repeat, Repeat::Any | Repeat::Some);
        self.repeats |= repeats;
        let end = if repeats { self.push(State::Accept) } else { next };
        let sequence = |steps: Vec<Regex>| {
            steps.into_iter().rev().fold(end, |next, step| self.add(step, next))
        };
        let starts = choices.into_iter().map(sequence).collect();
        let body = self.push(State::Fork(starts));
        match repeat {
            Repeat::Once => body,
            Repeat::Optional => self.push(State::Fork(vec![next, body])),
            Repeat::Some if !may_be_empty => {
                self.states[end] = State::Round { again: body, leave: next };
                self.push(State::Enter(body))
            }
            Repeat::Any | Repeat::Some => {
                self.states[end] = State::Fork(vec![next, body]);
                end
            }
        }
    }

    fn push(&mut self, state: State) -> usize {
        self.states.push(state);
        self.states.len() - 1
    }

    pub fn tests(&self) -> impl Iterator<Item = &ArcTest> {
        self.states
            .iter()
            .filter_map(|state| if let State::Arc(test, _) = state { Some(test) } else { None })
    }
}
