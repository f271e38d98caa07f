//! One HTTP/2 connection: its frames, its settings and its own flow control.

use std::{
    io::{Read, Write},
    net::{SocketAddr, TcpStream},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail, ensure};
use bytes::{Buf, BufMut, BytesMut};

pub const DATA: u8 = 0;
pub const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
const SETTINGS: u8 = 4;
const PING: u8 = 6;
const GOAWAY: u8 = 7;
pub const WINDOW_UPDATE: u8 = 8;

pub const END_STREAM: u8 = 1;
const ACK: u8 = 1;
const END_HEADERS: u8 = 4;

const INITIAL_WINDOW_SIZE: u16 = 4;
const FRAME_HEAD: usize = 9;
const LARGEST_FRAME: usize = 16_384;
const FIRST_WINDOW: usize = 65_535;
pub const RECEIVE_WINDOW: usize = 1 << 24;
/// The index in HPACK of the newest entry of the dynamic table.
const FIRST_DYNAMIC: u8 = 62;

pub struct Wire {
    socket: TcpStream,
    chunk: Vec<u8>,
    incoming: BytesMut,
    outgoing: Vec<u8>,
    header_block: Vec<u8>,
    header_count: usize,
    next_stream: u32,
    unacknowledged: usize,
    pub send_window: usize,
    /// What the server lets us send on a stream before it widens that stream's window.
    pub stream_window: usize,
}

pub struct Frame {
    pub kind: u8,
    pub flags: u8,
    pub stream: u32,
    pub payload: BytesMut,
}

impl Wire {
    /// Every call on it has these headers.
    pub fn open(address: SocketAddr, headers: &[(String, String)]) -> Result<Self> {
        let socket = TcpStream::connect(address)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(Duration::from_secs(30)))?;
        let mut wire = Self {
            socket,
            chunk: vec![0; 1 << 16],
            incoming: BytesMut::new(),
            outgoing: b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".into(),
            header_block: literal_headers(headers)?,
            header_count: headers.len(),
            next_stream: 1,
            unacknowledged: 0,
            send_window: FIRST_WINDOW,
            stream_window: FIRST_WINDOW,
        };
        put_frame(&mut wire.outgoing, SETTINGS, 0, 0, &[]);
        wire.widen_window(0, RECEIVE_WINDOW);
        // At once, since a server may drop a connection that stays silent.
        wire.flush()?;
        Ok(wire)
    }

    pub fn start_call(&mut self) -> u32 {
        let stream = self.next_stream;
        put_frame(&mut self.outgoing, HEADERS, END_HEADERS, stream, &self.header_block);
        if stream == 1 {
            self.header_block = indexed_headers(self.header_count);
        }
        self.next_stream += 2;
        stream
    }

    /// Starts a frame, and returns where to append its `length` bytes, which must fit the send window.
    pub fn data(&mut self, stream: u32, flags: u8, length: usize) -> Result<&mut Vec<u8>> {
        ensure!(length <= LARGEST_FRAME, "the request does not fit one frame");
        put_head(&mut self.outgoing, DATA, flags, stream, length);
        self.send_window -= length;
        Ok(&mut self.outgoing)
    }

    /// Sends what is queued, waits for more frames, and returns when they came.
    pub fn exchange(&mut self) -> Result<Instant> {
        if self.unacknowledged > RECEIVE_WINDOW / 2 {
            self.widen_window(0, self.unacknowledged);
            self.unacknowledged = 0;
        }
        self.flush()?;
        let count = self.socket.read(&mut self.chunk).context("the server does not answer")?;
        let arrived = Instant::now();
        ensure!(count > 0, "the server closed the connection");
        self.incoming.put(Buf::take(self.chunk.as_slice(), count));
        Ok(arrived)
    }

    /// The next frame that has arrived for a call. Those for the connection are dealt with here.
    pub fn frame(&mut self) -> Result<Option<Frame>> {
        while let Some(mut head) = self.incoming.get(..FRAME_HEAD) {
            let (length, kind, flags, stream) =
                (head.get_uint(3) as usize, head.get_u8(), head.get_u8(), head.get_u32());
            if self.incoming.len() < FRAME_HEAD + length {
                break;
            }
            self.incoming.advance(FRAME_HEAD);
            let mut payload = self.incoming.split_to(length);
            match kind {
                RST_STREAM | GOAWAY => bail!("the server gave up, with a frame of type {kind}: {payload:?}"),
                _ if stream != 0 => {
                    self.unacknowledged += if kind == DATA { length } else { 0 };
                    return Ok(Some(Frame { kind, flags, stream, payload }));
                }
                WINDOW_UPDATE => self.send_window += payload.try_get_u32()? as usize,
                SETTINGS if flags & ACK == 0 => {
                    while payload.has_remaining() {
                        if let (INITIAL_WINDOW_SIZE, size) = (payload.try_get_u16()?, payload.try_get_u32()?)
                        {
                            self.stream_window = size as usize;
                        }
                    }
                    put_frame(&mut self.outgoing, SETTINGS, ACK, 0, &[]);
                }
                PING if flags & ACK == 0 => put_frame(&mut self.outgoing, PING, ACK, 0, &payload),
                _ => {}
            }
        }
        Ok(None)
    }

    pub fn widen_window(&mut self, stream: u32, bytes: usize) {
        put_frame(&mut self.outgoing, WINDOW_UPDATE, 0, stream, &(bytes as u32).to_be_bytes());
    }

    fn flush(&mut self) -> Result<()> {
        self.socket.write_all(&self.outgoing)?;
        self.outgoing.clear();
        Ok(())
    }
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
