//! Tells Envoy the decision, by the field numbers in `external_auth.proto`. Only `status.code` counts there, and
//! a missing status allows.

use std::sync::LazyLock;

use tonic::Code;

use crate::{
    api::{
        Response,
        grpc::outgoing,
        proxy::{self, Denial, GROUPS_HEADER, USER_HEADER},
    },
    protobuf::Writer,
    service::{Refusal, Ruling},
};

/// Removed whether we saw them or not, since Envoy can be told to hold headers back from us.
const TWINS: [&str; 6] = [
    "x_pathward_user",
    "x-pathward_user",
    "x_pathward-user",
    "x_pathward_groups",
    "x-pathward_groups",
    "x_pathward-groups",
];

const USUAL_BYTES: usize = 500;

const STATUS: u8 = 1;
const DENIED_RESPONSE: u8 = 2;
const OK_RESPONSE: u8 = 3;
const DYNAMIC_METADATA: u8 = 4;
// Of both kinds of response, of a denial, and of an admission.
const HEADERS: u8 = 2;
const BODY: u8 = 3;
const HEADERS_TO_REMOVE: u8 = 5;

pub fn render<'a>(
    ruling: &Ruling,
    header_names: impl Iterator<Item = &'a [u8]>,
    send_groups: bool,
) -> Response {
    static REMOVE_TWINS: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let mut fields = Vec::new();
        TWINS.iter().for_each(|twin| Writer(&mut fields).bytes(HEADERS_TO_REMOVE, twin));
        fields
    });
    if ruling.enforced().is_some() {
        return deny(ruling);
    }
    let caller = ruling.principal.caller();
    let is_listed = |name: &[u8]| {
        TWINS
            .iter()
            .chain(&[USER_HEADER, GROUPS_HEADER])
            .any(|ours| name.eq_ignore_ascii_case(ours.as_bytes()))
    };
    answer(Code::Ok, ruling, OK_RESPONSE, |response| {
        overwrite(response, USER_HEADER, &proxy::user(caller));
        // Envoy removes after it sets, so no name may be in both lists.
        match send_groups.then(|| proxy::groups(caller)).filter(|groups| !groups.is_empty()) {
            Some(groups) => overwrite(response, GROUPS_HEADER, &groups),
            None => response.bytes(HEADERS_TO_REMOVE, GROUPS_HEADER),
        }
        response.encoded(&REMOVE_TWINS);
        for name in header_names.filter(|name| proxy::is_identity_header(name) && !is_listed(name)) {
            response.bytes(HEADERS_TO_REMOVE, name);
        }
    })
}

pub fn deny(ruling: &Ruling) -> Response {
    let Denial { status, challenge, body } = ruling.refusal.as_ref().unwrap_or(&Refusal::Forbidden).into();
    // Never INTERNAL or UNAVAILABLE, which a proxy might take for a failed call.
    let code = if challenge.is_some() { Code::Unauthenticated } else { Code::PermissionDenied };
    answer(code, ruling, DENIED_RESPONSE, |response| {
        response.message(STATUS, |inner| inner.number(1, status.as_u16().into()));
        overwrite(response, "content-type", "application/json");
        if let Some(challenge) = challenge {
            overwrite(response, "www-authenticate", challenge);
        }
        response.bytes(BODY, &*body);
    })
}

fn answer(code: Code, ruling: &Ruling, field: u8, response: impl FnOnce(&mut Writer)) -> Response {
    outgoing::reply_with(USUAL_BYTES, |bytes| {
        let mut answer = Writer(bytes);
        answer.message(STATUS, |status| status.number(1, code as u64));
        answer.message(field, response);
        answer.message(DYNAMIC_METADATA, |fields| metadata(fields, ruling));
    })
}

/// Versions of Envoy differ in which of the two settings they read.
fn overwrite(response: &mut Writer, name: &str, value: &str) {
    const OVERWRITE_IF_EXISTS_OR_ADD: u64 = 2;
    response.message(HEADERS, |option| {
        option.message(1, |header| {
            header.bytes(1, name);
            header.bytes(2, value);
        });
        option.message(2, |_append_is_false| {});
        option.number(3, OVERWRITE_IF_EXISTS_OR_ADD);
    });
}

fn metadata(fields: &mut Writer, ruling: &Ruling) {
    let text = |fields: &mut Writer, key, text: &str| add(fields, key, |value| value.bytes(3, text));
    let flag = |fields: &mut Writer, key, flag: bool| add(fields, key, |value| value.number(4, flag.into()));
    flag(fields, "allowed", ruling.refusal.is_none());
    text(fields, "reason", ruling.refusal.as_ref().map_or("granted", Refusal::reason));
    text(fields, "user", ruling.principal.caller().name().as_str());
    add(fields, "revision", |value| value.double(2, ruling.revision as f64));
    if let Some((path, permission)) = &ruling.need {
        text(fields, "acl_path", path.as_str());
        text(fields, "permission", permission.as_str());
    }
    if ruling.shadowed {
        flag(fields, "shadow", true);
    }
}

#[inline]
fn add(fields: &mut Writer, key: &str, value: impl FnOnce(&mut Writer)) {
    fields.message(1, |field| {
        field.bytes(1, key);
        field.message(2, value);
    });
}
