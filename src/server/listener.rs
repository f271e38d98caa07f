//! A bound TCP port or Unix socket.

use std::{
    io,
    net::SocketAddr,
    os::unix::fs::FileTypeExt,
    path::{Path, PathBuf},
};

use tokio::net::{TcpListener, TcpStream, UnixListener, UnixStream};

use crate::address::Address;

pub enum Listener {
    Tcp(TcpListener, SocketAddr),
    Unix(UnixListener, PathBuf),
}

pub enum Accepted {
    Tcp(TcpStream),
    Unix(UnixStream),
}

impl Listener {
    pub async fn bind(name: &str, address: &Address) -> Result<Self, String> {
        let bind = async {
            Ok::<_, io::Error>(match address {
                Address::Tcp(address) => {
                    let listener = TcpListener::bind(address).await?;
                    let bound = listener.local_addr()?;
                    (Address::Tcp(bound.to_string()), Self::Tcp(listener, bound))
                }
                Address::Unix(path) => {
                    remove_if_abandoned(path).await?;
                    (address.clone(), Self::Unix(UnixListener::bind(path)?, path.clone()))
                }
            })
        };
        let (bound, listener) =
            bind.await.map_err(|error| format!("cannot listen on --{name} {address}: {error}"))?;
        tracing::info!(listener = name, address = %bound, "listening");
        Ok(listener)
    }

    /// The address, if other machines can reach it.
    pub fn beyond_loopback(&self) -> Option<SocketAddr> {
        match self {
            Self::Tcp(_, address) => {
                Some(*address).filter(|address| !address.ip().to_canonical().is_loopback())
            }
            Self::Unix(..) => None,
        }
    }

    pub async fn accept(&self) -> io::Result<Accepted> {
        match self {
            Self::Tcp(listener, _) => {
                let (stream, _) = listener.accept().await?;
                stream.set_nodelay(true)?;
                Ok(Accepted::Tcp(stream))
            }
            Self::Unix(listener, _) => Ok(Accepted::Unix(listener.accept().await?.0)),
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Self::Unix(_, path) = self
            && let Err(error) = std::fs::remove_file(path)
        {
            tracing::debug!(%error, "cannot remove the socket");
        }
    }
}

/// A killed server leaves its socket behind. Any other file, and a socket in use, stay.
async fn remove_if_abandoned(path: &Path) -> io::Result<()> {
    let is_socket = path.symlink_metadata().is_ok_and(|metadata| metadata.file_type().is_socket());
    if is_socket
        && UnixStream::connect(path)
            .await
            .is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
    {
        std::fs::remove_file(path)?;
    }
    Ok(())
}
