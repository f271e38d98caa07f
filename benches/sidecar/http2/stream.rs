//! One call that streams both ways, with a frame for each request.

use std::{
    collections::VecDeque,
    net::SocketAddr,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail};
use bytes::{Buf, Bytes, BytesMut};

use super::{
    Calls, GRPC_PREFIX, Method,
    wire::{DATA, END_STREAM, Frame, HEADERS, RECEIVE_WINDOW, WINDOW_UPDATE, Wire},
};
use crate::workload::Check;

pub struct Stream<'a> {
    method: &'a Method,
    wire: Wire,
    id: u32,
    /// In bytes, since the call began.
    sent: usize,
    widened: usize,
    unacknowledged: usize,
    answers: BytesMut,
    open: VecDeque<(Check<'a>, Instant)>,
}

impl<'a> Stream<'a> {
    pub fn open(address: SocketAddr, method: &'a Method) -> Result<Self> {
        let mut wire = Wire::open(address, &method.headers)?;
        let id = wire.start_call();
        wire.widen_window(id, RECEIVE_WINDOW);
        let (sent, widened, unacknowledged, answers, open) = Default::default();
        Ok(Self { method, wire, id, sent, widened, unacknowledged, answers, open })
    }

    /// As `Connection::drive`, with `in_flight` requests unanswered.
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
            while now < end && self.open.len() < in_flight && self.has_room() {
                let check = checks.next().context("the checks ran out")?;
                self.method.send(check, &mut self.wire, self.id, 0)?;
                self.sent += self.method.body.size();
                self.open.push_back((check, now));
            }
            let arrived = self.receive()?;
            while let Some(answer) = self.answer() {
                let (check, sent) = self.open.pop_front().context("an answer to no request")?;
                self.method.verify(check, answer)?;
                latencies.push(arrived - sent);
            }
        }
    }

    fn has_room(&self) -> bool {
        let size = self.method.body.size();
        self.wire.send_window >= size && self.wire.stream_window + self.widened >= self.sent + size
    }

    fn receive(&mut self) -> Result<Instant> {
        let arrived = self.wire.exchange()?;
        while let Some(Frame { kind, flags, mut payload, .. }) = self.wire.frame()? {
            match kind {
                DATA => {
                    self.unacknowledged += payload.len();
                    self.answers.unsplit(payload);
                }
                WINDOW_UPDATE => self.widened += payload.try_get_u32()? as usize,
                HEADERS if flags & END_STREAM != 0 => bail!("the server ended the stream"),
                _ => {}
            }
        }
        if self.unacknowledged > RECEIVE_WINDOW / 2 {
            self.wire.widen_window(self.id, std::mem::take(&mut self.unacknowledged));
        }
        Ok(arrived)
    }

    fn answer(&mut self) -> Option<Bytes> {
        let end = GRPC_PREFIX + self.answers.get(1..GRPC_PREFIX)?.get_u32() as usize;
        (self.answers.len() >= end).then(|| self.answers.split_to(end).freeze().slice(GRPC_PREFIX..))
    }
}
