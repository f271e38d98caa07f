//! A request that is encoded once. Paths are all of one length, as are tokens, so that making
//! another request is only a matter of copying.

use std::ops::Range;

use anyhow::{Context, Result, ensure};

use crate::workload::Check;

pub struct Template {
    bytes: Vec<u8>,
    /// Envoy sends the path twice: as a field, and among the headers.
    paths: Vec<Range<usize>>,
    tokens: Vec<Range<usize>>,
}

impl Template {
    /// `bytes` is the request for `example`.
    pub fn new(bytes: Vec<u8>, example: Check) -> Result<Self> {
        let places = |text: &str| {
            let matches = bytes.windows(text.len()).enumerate().filter(|(_, at)| *at == text.as_bytes());
            let places: Vec<_> = matches.map(|(start, _)| start..start + text.len()).collect();
            ensure!(!places.is_empty(), "the request lacks {text:?}");
            Ok(places)
        };
        Ok(Self { paths: places(example.path)?, tokens: places(example.token)?, bytes })
    }

    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    pub fn append_to(&self, out: &mut Vec<u8>, check: Check) -> Result<()> {
        let start = out.len();
        out.extend_from_slice(&self.bytes);
        for (places, text) in [(&self.paths, check.path), (&self.tokens, check.token)] {
            for place in places {
                let room = out.get_mut(start + place.start..start + place.end);
                room.filter(|room| room.len() == text.len())
                    .with_context(|| format!("{text:?} does not fit the template"))?
                    .copy_from_slice(text.as_bytes());
            }
        }
        Ok(())
    }
}
