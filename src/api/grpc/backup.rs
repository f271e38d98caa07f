//! `BackupService`.

use bytes::Bytes;
use futures_util::{Stream, stream};

use super::call::Call;
use crate::{proto, service::Error};

const CHUNK_BYTES: usize = 1 << 20;

pub async fn backup(
    call: Call,
    _: proto::BackupRequest,
) -> Result<impl Stream<Item = Result<proto::BackupResponse, Error>>, Error> {
    let backup = call.service.clone().backup(call.bearer()?).await?;
    Ok(stream::try_unfold((backup, Bytes::new()), |(mut backup, mut rest)| async move {
        if rest.is_empty() {
            let Some(bytes) = backup.next().await? else { return Ok(None) };
            rest = bytes.into();
        }
        let chunk = rest.split_to(rest.len().min(CHUNK_BYTES)).into();
        Ok(Some((proto::BackupResponse { chunk, revision: backup.revision }, (backup, rest))))
    }))
}
