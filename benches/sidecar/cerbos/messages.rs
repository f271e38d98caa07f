//! The fields of Cerbos's `CheckResources` that the benchmark uses.

use std::collections::BTreeMap;

use prost::Message;

pub const EFFECT_ALLOW: i32 = 1;
pub const EFFECT_DENY: i32 = 2;

#[derive(Message)]
pub struct Question {
    #[prost(message, tag = "3")]
    pub principal: Option<Principal>,
    #[prost(message, repeated, tag = "4")]
    pub resources: Vec<Item>,
}

#[derive(Message)]
pub struct Principal {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(string, repeated, tag = "3")]
    pub roles: Vec<String>,
}

#[derive(Message)]
pub struct Item {
    #[prost(string, repeated, tag = "1")]
    pub actions: Vec<String>,
    #[prost(message, tag = "2")]
    pub resource: Option<Resource>,
}

#[derive(Message)]
pub struct Resource {
    #[prost(string, tag = "1")]
    pub kind: String,
    #[prost(string, tag = "3")]
    pub id: String,
    #[prost(string, tag = "5")]
    pub scope: String,
}

#[derive(Message)]
pub struct Answer {
    #[prost(message, repeated, tag = "2")]
    pub results: Vec<Effects>,
}

#[derive(Message)]
pub struct Effects {
    #[prost(btree_map = "string, int32", tag = "2")]
    pub actions: BTreeMap<String, i32>,
}
