//! The load generator: just enough HTTP/2 to repeat one gRPC method. A full client works about as hard
//! as the server, and so could not keep it busy.

mod prepared;
mod stream;
mod wire;

use std::{
    collections::HashMap,
    net::SocketAddr,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use bytes::{Buf, Bytes, BytesMut};

use self::wire::{DATA, END_STREAM, Frame, HEADERS, Wire};
pub use self::{
    prepared::{Prepared, Request},
    stream::Stream,
};
use crate::{template::Template, workload::Check};

/// The flag and the length before a gRPC message.
const GRPC_PREFIX: usize = 5;

/// How to ask a gRPC method, and how to tell whether its answer is right.
pub trait Calls<'a> {
    type Ask: Copy;

    /// The pseudo-headers come first.
    fn headers(&self) -> &[(String, String)];
    /// No request is longer.
    fn largest(&self) -> usize;
    fn send(&self, ask: Self::Ask, wire: &mut Wire, stream: u32, flags: u8) -> Result<()>;
    fn verify(&self, ask: Self::Ask, answer: Bytes) -> Result<()>;
}

/// A method that takes one check.
pub struct Method {
    pub headers: Vec<(String, String)>,
    /// With gRPC's prefix.
    pub body: Template,
    /// An answer that is neither a plain "allowed" nor a plain "forbidden" is an error.
    pub verdict: fn(Bytes) -> Result<bool>,
}

impl<'a> Calls<'a> for Method {
    type Ask = Check<'a>;

    fn headers(&self) -> &[(String, String)] {
        &self.headers
    }

    fn largest(&self) -> usize {
        self.body.size()
    }

    fn send(&self, check: Check, wire: &mut Wire, stream: u32, flags: u8) -> Result<()> {
        self.body.append_to(wire.data(stream, flags, self.body.size())?, check)
    }

    fn verify(&self, Check { path, allowed, .. }: Check, answer: Bytes) -> Result<()> {
        let verdict = (self.verdict)(answer)?;
        ensure!(verdict == allowed, "wrong verdict on {path}: allowed is {verdict}");
        Ok(())
    }
}

/// Makes unary calls.
pub struct Connection<'a, M: Calls<'a> = Method> {
    method: &'a M,
    wire: Wire,
    open: HashMap<u32, Call<M::Ask>, foldhash::fast::RandomState>,
}

struct Call<Ask> {
    ask: Ask,
    sent: Instant,
    response: BytesMut,
}

impl<'a, M: Calls<'a>> Connection<'a, M> {
    pub fn open(address: SocketAddr, method: &'a M) -> Result<Self> {
        Ok(Self { method, wire: Wire::open(address, method.headers())?, open: HashMap::default() })
    }

    /// Keeps `in_flight` calls open for `length`, and returns how long each took. A wrong verdict is an error.
    pub fn drive(
        &mut self,
        asks: &mut dyn Iterator<Item = M::Ask>,
        in_flight: usize,
        length: Duration,
    ) -> Result<Vec<Duration>> {
        let end = Instant::now() + length;
        let mut latencies = Vec::new();
        loop {
            let now = Instant::now();
            if now >= end && self.open.is_empty() {
                return Ok(latencies);
            }
            while now < end && self.open.len() < in_flight && self.wire.send_window >= self.method.largest() {
                let (ask, stream) = (asks.next().context("the checks ran out")?, self.wire.start_call());
                self.method.send(ask, &mut self.wire, stream, END_STREAM)?;
                self.open.insert(stream, Call { ask, sent: now, response: BytesMut::new() });
            }
            let arrived = self.wire.exchange()?;
            while let Some(Frame { kind, flags, stream, payload }) = self.wire.frame()? {
                match kind {
                    DATA => self.open.get_mut(&stream).context("data for no call")?.response.unsplit(payload),
                    HEADERS if flags & END_STREAM != 0 => latencies.push(arrived - self.finish(stream)?),
                    _ => {}
                }
            }
        }
    }

    /// Returns when the call was sent. The trailers need no decoding: a failed unary call has no message.
    fn finish(&mut self, stream: u32) -> Result<Instant> {
        let Call { ask, sent, mut response } = self.open.remove(&stream).context("trailers for no call")?;
        ensure!(response.len() >= GRPC_PREFIX, "a check ended with a gRPC error");
        response.advance(GRPC_PREFIX);
        self.method.verify(ask, response.freeze())?;
        Ok(sent)
    }
}

pub fn grpc_headers(path: &str) -> Vec<(String, String)> {
    let headers = [
        (":method", "POST"),
        (":scheme", "http"),
        (":path", path),
        (":authority", "localhost"),
        ("te", "trailers"),
        ("content-type", "application/grpc"),
    ];
    headers.map(|(name, value)| (name.into(), value.into())).into()
}

pub fn grpc_body(message: &impl prost::Message) -> Vec<u8> {
    [&[0][..], &(message.encoded_len() as u32).to_be_bytes(), &message.encode_to_vec()].concat()
}
