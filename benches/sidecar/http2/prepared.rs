//! A method whose requests fit no template, and so are all encoded beforehand.

use anyhow::{Result, ensure};
use bytes::Bytes;

use super::{Calls, grpc_headers, wire::Wire};

pub struct Prepared {
    headers: Vec<(String, String)>,
    largest: usize,
    verdicts: fn(Bytes) -> Result<Vec<bool>>,
    pub requests: Vec<Request>,
}

pub struct Request {
    /// With gRPC's prefix.
    pub body: Vec<u8>,
    pub allowed: Vec<bool>,
}

impl Prepared {
    pub fn new(path: &str, requests: Vec<Request>, verdicts: fn(Bytes) -> Result<Vec<bool>>) -> Self {
        let largest = requests.iter().map(|request| request.body.len()).max().unwrap_or(0);
        Self { headers: grpc_headers(path), largest, verdicts, requests }
    }
}

impl<'a> Calls<'a> for Prepared {
    type Ask = &'a Request;

    fn headers(&self) -> &[(String, String)] {
        &self.headers
    }

    fn largest(&self) -> usize {
        self.largest
    }

    fn send(&self, request: &Request, wire: &mut Wire, stream: u32, flags: u8) -> Result<()> {
        wire.data(stream, flags, request.body.len())?.extend_from_slice(&request.body);
        Ok(())
    }

    fn verify(&self, Request { allowed, .. }: &Request, answer: Bytes) -> Result<()> {
        let verdicts = (self.verdicts)(answer)?;
        ensure!(verdicts == *allowed, "wrong verdicts: {verdicts:?}, and not {allowed:?}");
        Ok(())
    }
}
