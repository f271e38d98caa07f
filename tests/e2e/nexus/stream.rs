//! A strict reader of server-sent events.

use super::prelude::*;

pub struct Stream {
    client: Nexus,
    response: reqwest::Response,
    buffer: Vec<u8>,
}

#[derive(Debug, PartialEq)]
pub struct Event {
    pub id: String,
    pub data: Value,
}

impl Event {
    /// The type, what it is about, and the rev: `AclDeleted /lab 3`.
    pub fn summary(&self) -> String {
        let fields = ["@type", "_path", "_label", "_rev"].iter().filter_map(|key| self.data.get(key));
        fields.map(text).collect::<Vec<_>>().join(" ")
    }
}

impl Nexus {
    pub async fn stream(&self, target: &str) -> Stream {
        self.try_stream(target).await.unwrap_or_else(|status| panic!("{target} answered {status}"))
    }

    pub async fn try_stream(&self, target: &str) -> Result<Stream, u16> {
        let line = format!("GET {target}");
        let request = self.request(&line).header("accept", "text/event-stream");
        let response = request.header("accept-encoding", "gzip").send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        if status != 200 {
            self.checked(&line, Reply { status, headers, body: response.text().await.unwrap() });
            return Err(status);
        }
        let head = self.checked(&line, Reply { status, headers, body: String::new() });
        assert_contains(head.header("content-type").unwrap(), "text/event-stream");
        assert_eq!(head.header("content-encoding"), None);
        Ok(Stream { client: self.clone(), response, buffer: Vec::new() })
    }
}

impl Stream {
    /// The text up to the next blank line, or none at a clean end.
    pub async fn frame(&mut self) -> Option<String> {
        loop {
            if let Some(end) = self.buffer.windows(2).position(|pair| pair == b"\n\n") {
                let frame: Vec<_> = self.buffer.drain(..end + 2).take(end).collect();
                return Some(String::from_utf8(frame).unwrap());
            }
            let Some(chunk) = self.response.chunk().await.unwrap() else {
                assert!(self.buffer.is_empty(), "the stream ended inside a frame");
                return None;
            };
            self.buffer.extend(chunk);
        }
    }

    /// Skips heartbeats.
    pub async fn next(&mut self) -> Option<Event> {
        let mut frame = self.frame().await?;
        while frame == "data:" {
            frame = self.frame().await?;
        }
        let [data, kind, id] = frame.split(['\n', '\r']).collect::<Vec<_>>()[..] else {
            panic!("not three lines: {frame:?}")
        };
        assert!(data.starts_with("data:{") && !id.starts_with("id: "), "{frame:?}");
        let data: Value = serde_json::from_str(&data["data:".len()..]).unwrap();
        assert_eq!(kind, format!("event:{}", text(&data["@type"])));
        assert_eq!(self.client.contract.check_event(&data), Ok(()), "{data}");
        Some(Event { id: id.strip_prefix("id:").unwrap().into(), data })
    }

    pub async fn take(&mut self, count: usize) -> Vec<Event> {
        let mut events = Vec::new();
        while events.len() < count {
            events.push(self.next().await.unwrap_or_else(|| panic!("the stream ended after {events:?}")));
        }
        events
    }

    /// Asserts the summaries of the next events.
    pub async fn expect(&mut self, summaries: &[&str]) -> Vec<Event> {
        let events = self.take(summaries.len()).await;
        assert_eq!(events.iter().map(Event::summary).collect::<Vec<_>>(), summaries);
        events
    }
}
