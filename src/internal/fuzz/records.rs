//! Stored records and backups.

use prost::Message;

use crate::{
    model::{Event, Path},
    store::{
        BackupReader, Head, backup_events, backup_header,
        records::{AclLoader, AclRecord, CatalogueRecord, EventRecord, decode},
    },
};

/// The input is read as every kind of record, and as a backup.
pub fn records(data: &[u8]) -> bool {
    [acl, catalogue, event, backup].map(|read| read(data)).contains(&true)
}

fn acl(data: &[u8]) -> bool {
    // The two readers need agree only on what we write. One loader serves throughout, so that what it
    // remembers of odd input cannot spoil a later record unseen.
    let mut loader = AclLoader::default();
    let quick = loader.load(Path::root(), data).ok();
    let record = decode::<AclRecord>(data).ok();
    let plain = record.as_ref().and_then(|record| record.load(Path::root()).ok());
    for acl in quick.iter().chain(&plain) {
        let written = AclRecord::new(acl, 1, None).encode_to_vec();
        assert_eq!(decode::<AclRecord>(&written).unwrap().load(Path::root()).unwrap(), *acl);
        assert_eq!(loader.load(Path::root(), &written).unwrap(), *acl);
    }
    if let Some((acl, diff)) = plain.as_ref().zip(record.and_then(|record| record.diff().ok())) {
        let written = AclRecord::new(acl, 1, Some(&diff)).encode_to_vec();
        assert_eq!(decode::<AclRecord>(&written).unwrap().diff().unwrap(), diff);
    }
    plain.is_some()
}

fn catalogue(data: &[u8]) -> bool {
    let load = |bytes: &[u8]| decode::<CatalogueRecord>(bytes)?.load();
    let Ok(catalogue) = load(data) else { return false };
    assert_eq!(load(&CatalogueRecord::new(&catalogue).encode_to_vec()).unwrap(), catalogue);
    true
}

fn event(data: &[u8]) -> bool {
    let load = |bytes: &[u8]| decode::<EventRecord>(bytes)?.load();
    let Ok(event) = load(data) else { return false };
    assert_eq!(load(&EventRecord::new(&event).encode_to_vec()).unwrap(), event);

    // No fuzzer guesses a hash, so this is how it gets past the chain.
    let events = [1, 2].map(|revision| Event { revision, transaction_end: 2, ..event.clone() });
    let mut head = Head::EMPTY;
    let values = events.each_ref().map(|event| head.seal(event));
    let mut bytes = [backup_header(2), backup_events(&values)].concat();
    let mut reader = BackupReader::open(bytes.as_slice()).unwrap();
    assert_eq!(reader.transactions(1).unwrap(), Vec::from_iter(events.into_iter().zip(values)));
    assert_eq!(reader.verify().unwrap(), head);

    let [low, high, bit, ..] = head.hash;
    let place = usize::from(u16::from_le_bytes([low, high])) % bytes.len();
    assert!(!backup(&bytes[..place]), "cut at {place}");
    assert!(!backup(&[bytes.as_slice(), &[bit]].concat()), "with a byte more");
    bytes[place] ^= 1 << (bit % 8);
    assert!(!backup(&bytes), "changed at {place}");
    true
}

fn backup(data: &[u8]) -> bool {
    let Ok(head) = BackupReader::open(data).and_then(BackupReader::verify) else { return false };
    let events = BackupReader::open(data).unwrap().transactions(usize::MAX).unwrap();
    assert!(events.iter().map(|(event, _)| event.revision).eq(1..=head.revision));
    let values: Vec<_> = events.into_iter().map(|(_, value)| value).collect();
    assert_eq!([backup_header(head.revision), backup_events(&values)].concat(), data);
    true
}
