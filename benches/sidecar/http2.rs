//! The load generator: just enough HTTP/2 to repeat one unary gRPC method. A full client works about
//! as hard as the server, and so could not keep it busy.

use std::{
    collections::HashMap,
    io::{Read, Write},
    net::{SocketAddr, TcpStream},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail, ensure};
use bytes::{Buf, BufMut, Bytes, BytesMut};

use crate::{template::Template, workload::Check};

const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
const SETTINGS: u8 = 4;
const PING: u8 = 6;
const GOAWAY: u8 = 7;
const WINDOW_UPDATE: u8 = 8;

const END_STREAM: u8 = 1;
const ACK: u8 = 1;
const END_HEADERS: u8 = 4;

const FRAME_HEAD: usize = 9;
const LARGEST_FRAME: usize = 16_384;
const FIRST_WINDOW: usize = 65_535;
const RECEIVE_WINDOW: usize = 1 << 24;
/// The index in HPACK of the newest entry of the dynamic table.
const FIRST_DYNAMIC: u8 = 62;
/// The flag and the length before a gRPC message.
const GRPC_PREFIX: usize = 5;

/// A gRPC method, with how to ask it and how to read its answer.
pub struct Method {
    /// The pseudo-headers come first.
    pub headers: Vec<(String, String)>,
    /// With gRPC's prefix.
    pub body: Template,
    /// An answer that is neither a plain "allowed" nor a plain "forbidden" is an error.
    pub verdict: fn(Bytes) -> Result<bool>,
}

pub struct Connection<'a> {
    method: &'a Method,
    socket: TcpStream,
    chunk: Vec<u8>,
    incoming: BytesMut,
    outgoing: Vec<u8>,
    header_block: Vec<u8>,
    next_stream: u32,
    send_window: usize,
    unacknowledged: usize,
    open: HashMap<u32, Call<'a>, foldhash::fast::RandomState>,
}

struct Call<'a> {
    check: Check<'a>,
    sent: Instant,
    response: BytesMut,
}

impl<'a> Connection<'a> {
    pub fn open(address: SocketAddr, method: &'a Method) -> Result<Self> {
        ensure!(method.body.size() <= LARGEST_FRAME, "the request does not fit one frame");
        let socket = TcpStream::connect(address)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(Duration::from_secs(30)))?;
        let mut connection = Self {
            method,
            socket,
            chunk: vec![0; 1 << 16],
            incoming: BytesMut::new(),
            outgoing: b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".into(),
            header_block: literal_headers(&method.headers)?,
            next_stream: 1,
            send_window: FIRST_WINDOW,
            unacknowledged: 0,
            open: HashMap::default(),
        };
        put_frame(&mut connection.outgoing, SETTINGS, 0, 0, &[]);
        connection.widen_window(RECEIVE_WINDOW);
        Ok(connection)
    }

    /// Keeps `in_flight` calls open for `length`, and returns how long each took. A wrong verdict is an error.
    pub fn drive(
        &mut self,
        checks: &mut dyn Iterator<Item = Check<'a>>,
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
            while now < end && self.open.len() < in_flight && self.send_window >= self.method.body.size() {
                self.call(checks.next().context("the checks ran out")?, now)?;
            }
            self.socket.write_all(&self.outgoing)?;
            self.outgoing.clear();
            self.receive(&mut latencies)?;
        }
    }

    fn call(&mut self, check: Check<'a>, sent: Instant) -> Result<()> {
        let (stream, body) = (self.next_stream, &self.method.body);
        put_frame(&mut self.outgoing, HEADERS, END_HEADERS, stream, &self.header_block);
        put_head(&mut self.outgoing, DATA, END_STREAM, stream, body.size());
        body.append_to(&mut self.outgoing, check)?;
        if stream == 1 {
            self.header_block = indexed_headers(self.method.headers.len());
        }
        self.send_window -= body.size();
        self.next_stream += 2;
        self.open.insert(stream, Call { check, sent, response: BytesMut::new() });
        Ok(())
    }

    fn receive(&mut self, latencies: &mut Vec<Duration>) -> Result<()> {
        let count = self.socket.read(&mut self.chunk).context("the server does not answer")?;
        let arrived = Instant::now();
        ensure!(count > 0, "the server closed the connection");
        self.incoming.put(Buf::take(self.chunk.as_slice(), count));
        while let Some(mut head) = self.incoming.get(..FRAME_HEAD) {
            let (length, kind, flags, stream) =
                (head.get_uint(3) as usize, head.get_u8(), head.get_u8(), head.get_u32());
            if self.incoming.len() < FRAME_HEAD + length {
                break;
            }
            self.incoming.advance(FRAME_HEAD);
            let mut payload = self.incoming.split_to(length);
            match kind {
                DATA => {
                    self.unacknowledged += length;
                    self.open.get_mut(&stream).context("data for no call")?.response.unsplit(payload);
                }
                HEADERS if flags & END_STREAM != 0 => latencies.push(arrived - self.finish(stream)?),
                WINDOW_UPDATE if stream == 0 => self.send_window += payload.try_get_u32()? as usize,
                SETTINGS if flags & ACK == 0 => put_frame(&mut self.outgoing, SETTINGS, ACK, 0, &[]),
                PING if flags & ACK == 0 => put_frame(&mut self.outgoing, PING, ACK, 0, &payload),
                RST_STREAM | GOAWAY => bail!("the server gave up, with a frame of type {kind}: {payload:?}"),
                _ => {}
            }
        }
        if self.unacknowledged > RECEIVE_WINDOW / 2 {
            self.widen_window(self.unacknowledged);
            self.unacknowledged = 0;
        }
        Ok(())
    }

    /// Returns when the call was sent. The trailers need no decoding: a failed unary call has no message.
    fn finish(&mut self, stream: u32) -> Result<Instant> {
        let Call { check, sent, mut response } = self.open.remove(&stream).context("trailers for no call")?;
        let Check { path, allowed, .. } = check;
        ensure!(response.len() >= GRPC_PREFIX, "the check of {path} ended with a gRPC error");
        response.advance(GRPC_PREFIX);
        let verdict = (self.method.verdict)(response.freeze())?;
        ensure!(verdict == allowed, "wrong verdict on {path}: allowed is {verdict}");
        Ok(sent)
    }

    fn widen_window(&mut self, bytes: usize) {
        put_frame(&mut self.outgoing, WINDOW_UPDATE, 0, 0, &(bytes as u32).to_be_bytes());
    }
}

pub fn grpc_body(message: &impl prost::Message) -> Vec<u8> {
    [&[0][..], &(message.encoded_len() as u32).to_be_bytes(), &message.encode_to_vec()].concat()
}

fn put_head(out: &mut Vec<u8>, kind: u8, flags: u8, stream: u32, length: usize) {
    out.put_uint(length as u64, 3);
    out.put_slice(&[kind, flags]);
    out.put_u32(stream);
}

fn put_frame(out: &mut Vec<u8>, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
    put_head(out, kind, flags, stream, payload.len());
    out.put_slice(payload);
}

/// For the first call: spells each header out, and has the server add it to its table.
fn literal_headers(headers: &[(String, String)]) -> Result<Vec<u8>> {
    let mut block = Vec::new();
    for (name, value) in headers {
        block.push(0x40);
        for text in [name, value] {
            ensure!(text.len() < 127, "the length of the header {name} does not fit one byte");
            block.push(text.len() as u8);
            block.put_slice(text.as_bytes());
        }
    }
    Ok(block)
}

/// For later calls: one byte for each header, as any real client sends.
fn indexed_headers(count: usize) -> Vec<u8> {
    (0..count as u8).rev().map(|age| 0x80 | (FIRST_DYNAMIC + age)).collect()
}
