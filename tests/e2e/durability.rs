//! Nothing answered is lost: backups, crashes, full disks, damage and older files.

mod backup;
mod crash;
mod damage;
mod fixtures;
mod full_disk;
mod recover;
mod restore;
mod rig;
mod sample;
