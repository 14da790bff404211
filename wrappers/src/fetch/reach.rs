//! Which addresses a request may connect to.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use url::{Host, Url};

/// What a source or a destination may reach.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Reach {
    /// Files and any address: for what the administrator wrote.
    Anywhere,
    /// Public addresses only, with no files and no proxy from the environment: for what account
    /// holders wrote.
    Public {
        /// Networks that may be reached all the same.
        allow: Vec<IpNet>,
    },
}

#[derive(Debug, thiserror::Error)]
#[error(
    "{host} is not a public address; an administrator can allow it under `[server]` in the config \
     with `allow_private = {allowing:?}`"
)]
pub(crate) struct OutOfReach {
    host: String,
    /// The networks that are allowed now, and the address.
    allowing: Vec<String>,
}

const fn v4(a: u8, b: u8, c: u8, length: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(a, b, c, 0), length)
}

const fn v6(a: u16, b: u16, length: u8) -> Ipv6Net {
    Ipv6Net::new_assert(Ipv6Addr::new(a, b, 0, 0, 0, 0, 0, 0), length)
}

#[rustfmt::skip]
const RESERVED_V4: [Ipv4Net; 14] = [
    v4(0, 0, 0, 8), v4(10, 0, 0, 8), v4(100, 64, 0, 10), v4(127, 0, 0, 8), v4(169, 254, 0, 16), v4(172, 16, 0, 12),
    v4(192, 0, 0, 24), v4(192, 0, 2, 24), v4(192, 88, 99, 24), v4(192, 168, 0, 16), v4(198, 18, 0, 15),
    v4(198, 51, 100, 24), v4(203, 0, 113, 24), v4(224, 0, 0, 3),
];
const GLOBAL_V6: Ipv6Net = v6(0x2000, 0, 3);
const RESERVED_V6: [Ipv6Net; 3] = [v6(0x2001, 0, 23), v6(0x2001, 0xdb8, 32), v6(0x3fff, 0, 20)];

/// The IPv4 address that a mapped, NAT64 or 6to4 address leads to.
fn unwrapped(ip: IpAddr) -> IpAddr {
    let IpAddr::V6(v6) = ip else { return ip };
    match v6.segments() {
        [0, 0, 0, 0, 0, 0xffff, high, low]
        | [0x64, 0xff9b, 0, 0, 0, 0, high, low]
        | [0x2002, high, low, ..] => Ipv4Addr::from(u32::from(high) << 16 | u32::from(low)).into(),
        _ => ip,
    }
}

pub(super) fn is_public(ip: IpAddr) -> bool {
    match unwrapped(ip) {
        IpAddr::V4(ip) => !RESERVED_V4.iter().any(|net| net.contains(&ip)),
        IpAddr::V6(ip) => {
            GLOBAL_V6.contains(&ip) && !RESERVED_V6.iter().any(|net| net.contains(&ip))
        }
    }
}

/// The address that a URL spells out, if it has no name.
pub(super) fn literal(url: &Url) -> Option<IpAddr> {
    // Parsed again, because a scheme such as `socks5` leaves `0x7f.1` as a name.
    match Host::parse(url.host_str()?).ok()? {
        Host::Ipv4(ip) => Some(ip.into()),
        Host::Ipv6(ip) => Some(ip.into()),
        Host::Domain(_) => None,
    }
}

impl Reach {
    fn allows(&self, ip: IpAddr) -> bool {
        match self {
            Self::Anywhere => true,
            Self::Public { allow } => {
                is_public(ip) || allow.iter().any(|net| net.contains(&unwrapped(ip)))
            }
        }
    }

    fn refuse(&self, host: &str, ip: IpAddr) -> OutOfReach {
        let mut allowing = Vec::new();
        if let Self::Public { allow } = self {
            allowing.extend(allow.iter().map(IpNet::to_string));
        }
        allowing.push(unwrapped(ip).to_string());
        OutOfReach { host: host.to_owned(), allowing }
    }

    /// An address literal never meets the resolver, so it is checked here.
    pub(crate) fn check_literal(&self, url: &Url) -> Result<(), OutOfReach> {
        literal(url)
            .filter(|ip| !self.allows(*ip))
            .map_or(Ok(()), |ip| Err(self.refuse(&ip.to_string(), ip)))
    }

    /// The addresses of a host that are within reach. Connecting to these very ones leaves no room
    /// for rebinding.
    pub async fn addresses(
        &self,
        host: &str,
        port: u16,
    ) -> Result<Vec<SocketAddr>, Box<dyn std::error::Error + Send + Sync>> {
        let found = tokio::net::lookup_host((host, port)).await;
        let found = found.map_err(|error: io::Error| format!("{host}: {error}"))?;
        let (allowed, refused): (Vec<_>, Vec<_>) = found.partition(|it| self.allows(it.ip()));
        // Many programs listen on IPv4 alone, so that is the address to ask for.
        match refused.iter().map(SocketAddr::ip).min_by_key(IpAddr::is_ipv6) {
            Some(ip) if allowed.is_empty() => Err(self.refuse(host, ip).into()),
            _ => Ok(allowed),
        }
    }
}

pub(super) struct Resolver(pub Reach);

impl Resolve for Resolver {
    fn resolve(&self, name: Name) -> Resolving {
        let reach = self.0.clone();
        Box::pin(async move {
            Ok(Box::new(reach.addresses(name.as_str(), 0).await?.into_iter()) as Addrs)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn private_addresses_are_known_in_every_disguise() {
        let private = "0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 169.254.1.1 172.31.0.1 192.168.1.1 255.255.255.255 \
            :: ::1 ::10.0.0.1 ::ffff:127.0.0.1 64:ff9b::a00:1 2002:7f00:1:: 2001::1 fc00::1 fe80::1 ff02::1";
        for ip in private.split(' ') {
            assert!(!is_public(ip.parse().unwrap()), "{ip}");
        }
        for ip in ["8.8.8.8", "172.32.0.1", "2606:4700::1", "::ffff:8.8.8.8", "64:ff9b::808:808"] {
            assert!(is_public(ip.parse().unwrap()), "{ip}");
        }
    }
}
