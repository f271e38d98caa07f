//! Tells Envoy the decision. Only `status.code` counts there, and a missing status allows.

use bytes::Bytes;
use tonic::Code;

use super::wire::{self, CheckResponse, HeaderValueOption, Value};
use crate::{
    api::proxy::{self, Denial, GROUPS_HEADER, USER_HEADER},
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

pub fn render<'a>(
    ruling: &Ruling,
    header_names: impl Iterator<Item = &'a [u8]>,
    send_groups: bool,
) -> CheckResponse {
    if ruling.enforced().is_some() {
        return deny(ruling);
    }
    let caller = ruling.principal.caller();
    let mut headers = vec![overwrite(USER_HEADER, proxy::user(caller).into())];
    let mut headers_to_remove = Vec::from(TWINS.map(Bytes::from));
    // Envoy removes after it sets, so no name may be in both lists.
    match send_groups.then(|| proxy::groups(caller)).filter(|groups| !groups.is_empty()) {
        Some(groups) => headers.push(overwrite(GROUPS_HEADER, groups.into())),
        None => headers_to_remove.push(GROUPS_HEADER.into()),
    }
    let is_listed = |name: &[u8]| {
        TWINS
            .iter()
            .chain(&[USER_HEADER, GROUPS_HEADER])
            .any(|ours| name.eq_ignore_ascii_case(ours.as_bytes()))
    };
    headers_to_remove.extend(
        header_names
            .filter(|name| proxy::is_identity_header(name) && !is_listed(name))
            .map(Bytes::copy_from_slice),
    );
    CheckResponse {
        status: Some(wire::Code { code: Code::Ok.into() }),
        ok_response: Some(wire::OkHttpResponse { headers, headers_to_remove }),
        denied_response: None,
        dynamic_metadata: Some(metadata(ruling)),
    }
}

pub fn deny(ruling: &Ruling) -> CheckResponse {
    let Denial { status, challenge, body } = ruling.refusal.as_ref().unwrap_or(&Refusal::Forbidden).into();
    let mut headers = vec![overwrite("content-type", "application/json".into())];
    headers.extend(challenge.map(|challenge| overwrite("www-authenticate", challenge.into())));
    // Never INTERNAL or UNAVAILABLE, which a proxy might take for a failed call.
    let code = if challenge.is_some() { Code::Unauthenticated } else { Code::PermissionDenied };
    let status = Some(wire::Code { code: status.as_u16().into() });
    CheckResponse {
        status: Some(wire::Code { code: code.into() }),
        ok_response: None,
        denied_response: Some(wire::DeniedHttpResponse { status, headers, body }),
        dynamic_metadata: Some(metadata(ruling)),
    }
}

/// Versions of Envoy differ in which of the two settings they read.
fn overwrite(name: &'static str, value: Bytes) -> HeaderValueOption {
    const OVERWRITE_IF_EXISTS_OR_ADD: i32 = 2;
    HeaderValueOption {
        header: Some(wire::Pair { key: name.into(), value, raw_value: Bytes::new() }),
        append: Some(wire::BoolValue { value: false }),
        append_action: OVERWRITE_IF_EXISTS_OR_ADD,
    }
}

fn metadata(ruling: &Ruling) -> wire::Struct {
    let text = |value: Bytes| Value { string_value: Some(value), ..Value::default() };
    let copied = |value: &str| text(Bytes::copy_from_slice(value.as_bytes()));
    let flag = |value| Value { bool_value: Some(value), ..Value::default() };
    let mut fields = Vec::with_capacity(7);
    let mut add = |key: &'static str, value| fields.push(wire::Field { key: key.into(), value: Some(value) });
    add("allowed", flag(ruling.refusal.is_none()));
    add("reason", text(ruling.refusal.as_ref().map_or("granted", Refusal::reason).into()));
    add("user", copied(ruling.principal.caller().name().as_str()));
    add("revision", Value { number_value: Some(ruling.revision as f64), ..Value::default() });
    if let Some((path, permission)) = &ruling.need {
        add("acl_path", copied(path.as_str()));
        add("permission", copied(permission.as_str()));
    }
    if ruling.shadowed {
        add("shadow", flag(true));
    }
    wire::Struct { fields }
}
