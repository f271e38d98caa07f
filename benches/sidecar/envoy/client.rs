//! Sends HTTP/1.1 requests to Envoy, one at a time, on one connection.

use std::{
    io::{self, BufRead, BufReader, Read, Write},
    net::{SocketAddr, TcpStream},
    time::Duration,
};

use anyhow::{Context, Result, ensure};

use crate::{sidecar::ROUTE_PREFIX, template::Template, workload::Check};

pub struct Client {
    socket: BufReader<TcpStream>,
    template: Template,
}

impl Client {
    pub fn connect(address: SocketAddr, example: Check) -> Result<Self> {
        let Check { path, token, .. } = example;
        let request = format!(
            "GET {ROUTE_PREFIX}{path} HTTP/1.1\r\nhost: docs.example.org\r\nuser-agent: docs-client/1.0\r\n\
             accept: application/json\r\naccept-encoding: gzip\r\nauthorization: Bearer {token}\r\n\r\n"
        );
        let socket = TcpStream::connect(address)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(Duration::from_secs(30)))?;
        Ok(Self { socket: BufReader::new(socket), template: Template::new(request.into(), example)? })
    }

    pub fn send(&mut self, check: Check) -> Result<()> {
        let mut request = Vec::new();
        self.template.append_to(&mut request, check)?;
        Ok(self.socket.get_mut().write_all(&request)?)
    }

    /// Reads the whole response, and returns its status.
    pub fn get(&mut self, check: Check) -> Result<u16> {
        self.send(check)?;
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            ensure!(self.socket.read_line(&mut head)? > 0, "Envoy closed the connection");
        }
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
        let length = length.with_context(|| format!("a response has no length: {head:?}"))?.parse()?;
        io::copy(&mut self.socket.by_ref().take(length), &mut io::sink())?;
        Ok(head.split(' ').nth(1).context("a response has no status")?.parse()?)
    }
}
