//! Finds the most specific template: from left to right, a literal beats `{name}`, which beats `{*name}`.

use super::{Route, request_path::Segment, template::Part};

#[derive(Default)]
pub struct Tree {
    literals: foldhash::HashMap<String, Tree>,
    any: Option<Box<Tree>>,
    /// The routes whose template ends here, and those that go on with `{*name}`.
    exact: Vec<Route>,
    rest: Vec<Route>,
}

impl Tree {
    pub fn insert(&mut self, route: Route) -> Result<(), String> {
        let node = route.template.parts.iter().fold(self, |node, part| match part {
            Part::Literal(literal) => node.literals.entry(literal.clone()).or_default(),
            Part::One(_) => node.any.get_or_insert_default(),
            Part::Rest(_) => node,
        });
        let siblings = if matches!(route.template.parts.last(), Some(Part::Rest(_))) {
            &mut node.rest
        } else {
            &mut node.exact
        };
        if let Some(other) = siblings.iter().find(|other| other.can_tie_with(&route)) {
            return Err(format!(
                "it can tie with route {} ({:?}): give the two different methods or hosts",
                other.number,
                other.template.to_string()
            ));
        }
        siblings.push(route);
        Ok(())
    }

    /// The routes of the most specific template that matches and has a route for the host.
    pub fn find(&self, segments: &[Segment], host: &str) -> Option<&[Route]> {
        let on_host = |routes: &&[Route]| routes.iter().any(|route| route.serves(host));
        let closer = match segments.split_first() {
            None => Some(self.exact.as_slice()).filter(on_host),
            Some((first, more)) => self
                .literals
                .get(&**first)
                .into_iter()
                .chain(self.any.as_deref())
                .find_map(|node| node.find(more, host)),
        };
        closer.or_else(|| Some(self.rest.as_slice()).filter(on_host))
    }
}
