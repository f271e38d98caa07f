//! The format of a backup: a header, and then the whole log. All else follows from the log, and its hash chain
//! is the checksum. `docs/operations.md` gives the bytes.

use std::io::{self, Read};

use super::{Error, Head};
use crate::model::Event;

const MAGIC: &[u8; 16] = b"pathward backup\n";
const FORMAT: u32 = 1;

pub fn backup_header(revision: u64) -> Vec<u8> {
    [MAGIC.as_slice(), &FORMAT.to_be_bytes(), &revision.to_be_bytes()].concat()
}

pub fn backup_events(values: &[Vec<u8>]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for value in values {
        bytes.extend((value.len() as u64).to_be_bytes());
        bytes.extend(value);
    }
    bytes
}

/// Hands out only events that continue the chain.
pub struct BackupReader<R> {
    source: R,
    /// Where the header says that the log ends.
    pub revision: u64,
    pub head: Head,
}

impl<R: Read> BackupReader<R> {
    pub fn open(mut source: R) -> Result<Self, Error> {
        if read(&mut source).ok().as_ref() != Some(MAGIC) {
            return Err(Error::Backup("it is not a file from `pathward backup`".into()));
        }
        match u32::from_be_bytes(read(&mut source)?) {
            FORMAT => {
                Ok(Self { revision: u64::from_be_bytes(read(&mut source)?), source, head: Head::EMPTY })
            }
            other => Err(Error::Backup(format!(
                "it has format {other}, and this pathward reads {FORMAT}: upgrade pathward"
            ))),
        }
    }

    /// Whole transactions of about `max_bytes`, each event with its value. None once the backup has ended
    /// where it should.
    pub fn transactions(&mut self, max_bytes: usize) -> Result<Vec<(Event, Vec<u8>)>, Error> {
        let (mut events, mut bytes, mut open_until) = (Vec::new(), 0, 0);
        while self.head.revision < open_until || (self.head.revision < self.revision && bytes < max_bytes) {
            let (event, value) = self.event()?;
            (bytes, open_until) = (bytes + value.len(), event.transaction_end);
            events.push((event, value));
        }
        let has_more =
            self.head.revision == self.revision && self.source.read(&mut [0]).map_err(unreadable)? > 0;
        if has_more || self.head.revision > self.revision {
            return Err(Error::Backup(format!("more follows its last event, {}", self.revision)));
        }
        Ok(events)
    }

    fn event(&mut self) -> Result<(Event, Vec<u8>), Error> {
        let (length, mut value) = (u64::from_be_bytes(read(&mut self.source)?), Vec::new());
        // Read as it comes, so that a damaged length cannot ask for more memory than the file has bytes.
        if self.source.by_ref().take(length).read_to_end(&mut value).map_err(unreadable)? as u64 != length {
            return Err(unreadable(io::ErrorKind::UnexpectedEof.into()));
        }
        let expected = self.head.revision + 1;
        let event = self.head.follow(&value).ok().filter(|event| event.revision == expected);
        Ok((event.ok_or_else(|| Error::Backup(format!("its event {expected} is damaged")))?, value))
    }

    /// Reads to the end, and gives the head there.
    pub fn verify(mut self) -> Result<Head, Error> {
        while !self.transactions(1)?.is_empty() {}
        Ok(self.head)
    }
}

fn read<const N: usize>(source: &mut impl Read) -> Result<[u8; N], Error> {
    let mut bytes = [0; N];
    source.read_exact(&mut bytes).map(|()| bytes).map_err(unreadable)
}

fn unreadable(error: io::Error) -> Error {
    Error::Backup(if error.kind() == io::ErrorKind::UnexpectedEof {
        "it is cut short".into()
    } else {
        error.to_string()
    })
}
