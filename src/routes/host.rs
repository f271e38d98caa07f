use crate::model::Quoted;

/// A host without its case, port and trailing dot. Anything odd is refused, since a proxy might still
/// read it as a host whose routes are stricter.
pub fn normalize(authority: &[u8]) -> Result<String, String> {
    let text = String::from_utf8_lossy(authority);
    let name = match text.rsplit_once(':') {
        Some((name, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => name,
        _ => &text,
    };
    let name = name.strip_suffix('.').unwrap_or(name);
    let ipv6 =
        name.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')?.parse::<std::net::Ipv6Addr>().ok());
    let is_label = |label: &str| {
        !label.is_empty()
            && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'_')
    };
    match ipv6 {
        Some(address) => Ok(format!("[{address}]")),
        None if name.split('.').all(is_label) => Ok(name.to_ascii_lowercase()),
        None => Err(format!("{} is not the name of one host", Quoted::new(&text))),
    }
}
