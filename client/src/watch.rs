//! Keeps a watch's stream open.

mod transactions;

use std::{fmt, pin::Pin, time::Duration};

use tonic::Streaming;

use self::transactions::Assembler;
pub use self::transactions::{AclChange, Transaction};
use crate::{Client, Error, ErrorKind, Path, client::answer, proto};

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// The changes of ACLs on a path and below it, from [`Client::watch`].
#[must_use]
pub struct Watch {
    client: Client,
    path: Path,
    link: Link,
    assembler: Assembler,
    pause: Duration,
}

type Stream = Box<Streaming<proto::WatchResponse>>;
/// A stream, and the revision that it starts after.
type Opened = Result<(Stream, u64), Error>;

enum Link {
    Open(Stream),
    /// Kept here, so that an attempt outlives a cancelled `next`.
    Opening(Pin<Box<dyn Future<Output = Opened> + Send>>),
}

impl Client {
    /// Watches `path` and all below it, from now or else after a revision: 0 for all history, or one that
    /// this crate gave you. Needs `acls/read` on the path, and fails if the server cannot be reached now.
    pub async fn watch(&self, path: &Path, after_revision: Option<u64>) -> Result<Watch, Error> {
        // Unread events would fill a shared connection's flow-control window, and so hold up checks.
        let client = self.with_own_connection();
        let (stream, start) = open(&client, path, after_revision).await?;
        let (link, assembler) = (Link::Open(stream), Assembler::after(start));
        Ok(Watch { client, path: path.clone(), link, assembler, pause: FIRST_PAUSE })
    }
}

async fn open(client: &Client, path: &Path, after_revision: Option<u64>) -> Opened {
    let request = client.request(proto::WatchRequest { path: path.to_string(), after_revision });
    let opening = async {
        let mut stream = Box::new(answer(client.acls().watch(request)).await?);
        let start = receive(&mut stream).await?.revision;
        Ok((stream, start))
    };
    client.in_time(opening).await
}

async fn receive(stream: &mut Stream) -> Result<proto::WatchResponse, Error> {
    let message = stream.message().await.map_err(Error::from_status)?;
    message.ok_or_else(|| Error::new(ErrorKind::Unavailable, "pathward ended the watch"))
}

impl Watch {
    /// Waits for the next transaction. Each comes whole, once and in order, however often the connection
    /// breaks: this reconnects for as long as it takes. Cancelling the call loses nothing.
    ///
    /// It fails for what waiting may not mend, such as an ended token or right, or a server whose log is
    /// behind the watch. Calling it again tries again from the same place.
    pub async fn next(&mut self) -> Result<Transaction, Error> {
        loop {
            if let Some(transaction) = self.assembler.pop() {
                return Ok(transaction);
            }
            let Err(error) = self.advance().await else { continue };
            self.reopen();
            // A log that is behind may have been restored, and would go on with another history.
            let may_pass = matches!(error.kind(), ErrorKind::Unavailable | ErrorKind::Timeout)
                && error.reason() != Some("REVISION_NOT_REACHED");
            if !may_pass {
                return Err(error);
            }
            tracing::warn!(%error, "a pathward watch is reconnecting");
        }
    }

    /// Every transaction up to this revision has been given out. A new watch can start after it.
    pub fn revision(&self) -> u64 {
        self.assembler.given()
    }

    /// False from when [`next`](Self::next) finds the connection broken until it has made a new one.
    /// Meanwhile, what you derive from the watch may be out of date.
    pub fn is_connected(&self) -> bool {
        matches!(self.link, Link::Open(_))
    }

    async fn advance(&mut self) -> Result<(), Error> {
        match &mut self.link {
            Link::Open(stream) => self.assembler.push(receive(stream).await?),
            Link::Opening(opening) => {
                self.link = Link::Open(opening.await?.0);
                self.pause = FIRST_PAUSE;
                Ok(())
            }
        }
    }

    fn reopen(&mut self) {
        let after = self.assembler.rewind();
        let (client, path, pause) = (self.client.clone(), self.path.clone(), self.pause);
        self.pause = LONGEST_PAUSE.min(pause * 2);
        self.link = Link::Opening(Box::pin(async move {
            tokio::time::sleep(pause).await;
            open(&client, &path, Some(after)).await
        }));
    }
}

impl fmt::Debug for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch")
            .field("path", &self.path)
            .field("revision", &self.revision())
            .finish_non_exhaustive()
    }
}
