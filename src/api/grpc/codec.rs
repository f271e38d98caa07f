//! Protobuf for tonic's streams, with two differences from its own codec: a message that does not decode is handed
//! to the method as an error, and the buffers start at the size of a check instead of 8 KiB.

use std::marker::PhantomData;

use bytes::Buf;
use prost::Message;
use tonic::{
    Status,
    codec::{BufferSettings, DecodeBuf, EncodeBuf},
};

use crate::model::Invalid;

pub type Decoded<T> = Result<T, Invalid>;

pub struct Codec<In, Out>(PhantomData<fn(Out) -> In>);

impl<In, Out> Default for Codec<In, Out> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

fn buffers() -> BufferSettings {
    BufferSettings::new(256, 32 << 10)
}

impl<In: Message + Default + 'static, Out: Message + 'static> tonic::codec::Codec for Codec<In, Out> {
    type Encode = Out;
    type Decode = Decoded<In>;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self::default()
    }

    fn decoder(&mut self) -> Self {
        Self::default()
    }
}

impl<In, Out: Message> tonic::codec::Encoder for Codec<In, Out> {
    type Item = Out;
    type Error = Status;

    fn encode(&mut self, message: Out, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        message.encode(buffer).map_err(|error| Status::internal(error.to_string()))
    }

    fn buffer_settings(&self) -> BufferSettings {
        buffers()
    }
}

impl<In: Message + Default, Out> tonic::codec::Decoder for Codec<In, Out> {
    type Item = Decoded<In>;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<Decoded<In>>, Status> {
        let message = In::decode(&mut *buffer).map_err(|error| Invalid::Argument(error.to_string()));
        // What is left of a bad message would be read as the start of the next.
        buffer.advance(buffer.remaining());
        Ok(Some(message))
    }

    fn buffer_settings(&self) -> BufferSettings {
        buffers()
    }
}
