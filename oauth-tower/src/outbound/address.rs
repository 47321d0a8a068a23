use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// IANA's special-purpose ranges, with multicast and the reserved block above it.
const NOT_PUBLIC_V4: [([u8; 4], u32); 14] = [
    ([0, 0, 0, 0], 8),
    ([10, 0, 0, 0], 8),
    ([100, 64, 0, 0], 10),
    ([127, 0, 0, 0], 8),
    ([169, 254, 0, 0], 16),
    ([172, 16, 0, 0], 12),
    ([192, 0, 0, 0], 24),
    ([192, 0, 2, 0], 24),
    ([192, 88, 99, 0], 24),
    ([192, 168, 0, 0], 16),
    ([198, 18, 0, 0], 15),
    ([198, 51, 100, 0], 24),
    ([203, 0, 113, 0], 24),
    ([224, 0, 0, 0], 3),
];

/// Within global unicast: protocol assignments (Teredo too), documentation, and 6to4.
const NOT_PUBLIC_V6: [([u16; 2], u32); 4] =
    [([0x2001, 0], 23), ([0x2001, 0xdb8], 32), ([0x2002, 0], 16), ([0x3fff, 0], 20)];

/// Whether the server may connect to `address` on a stranger's word.
pub(super) fn is_allowed(address: IpAddr, allow_loopback: bool) -> bool {
    match address.to_canonical() {
        address if address.is_loopback() => allow_loopback,
        IpAddr::V4(address) => is_public_v4(address),
        IpAddr::V6(address) => is_public_v6(address),
    }
}

fn is_public_v4(address: Ipv4Addr) -> bool {
    !NOT_PUBLIC_V4
        .iter()
        .any(|&(range, bits)| within(address.to_bits(), u32::from_be_bytes(range), bits))
}

fn is_public_v6(address: Ipv6Addr) -> bool {
    let pair = |high: u16, low: u16| -> u32 { u32::from(high) << 16 | u32::from(low) };
    match address.segments() {
        // NAT64 reaches the IPv4 address at its end.
        [0x64, 0xff9b, 0, 0, 0, 0, high, low] => is_public_v4(Ipv4Addr::from_bits(pair(high, low))),
        [first @ 0x2000..=0x3fff, second, ..] => !NOT_PUBLIC_V6
            .iter()
            .any(|&([high, low], bits)| within(pair(first, second), pair(high, low), bits)),
        _ => false,
    }
}

fn within(address: u32, range: u32, bits: u32) -> bool {
    (address ^ range).leading_zeros() >= bits
}

#[cfg(test)]
mod tests {
    use super::is_allowed;

    fn allowed(addresses: &str, allow_loopback: bool) -> Vec<&str> {
        let is = |text: &&str| is_allowed(text.parse().unwrap(), allow_loopback);
        addresses.split_whitespace().filter(is).collect()
    }

    #[test]
    fn special_addresses_are_never_allowed() {
        let special =
            "0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 100.127.255.255 169.254.169.254 172.16.0.1
            172.31.255.255 192.0.0.8 192.0.2.1 192.88.99.1 192.168.1.1 198.19.0.1 198.51.100.1
            203.0.113.1 224.0.0.1 255.255.255.255 :: fe80::1 fc00::1 fd00:ec2::254 ff02::1
            ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::a00:1 64:ff9b::7f00:1 64:ff9b:1::1 2001::1
            2001:db8::1 2002:a00:1:: 3fff::1";
        assert_eq!(allowed(special, true), [""; 0]);
    }

    #[test]
    fn loopback_is_allowed_only_on_request() {
        let loopback = "127.0.0.1 127.255.0.9 ::1 ::ffff:127.0.0.1";
        assert_eq!(allowed(loopback, false), [""; 0]);
        assert_eq!(allowed(loopback, true).len(), 4);
    }

    #[test]
    fn addresses_beside_the_special_ranges_are_public() {
        let public = "9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0
            223.255.255.255 2001:200::1 2600::1 ::ffff:11.0.0.1 64:ff9b::b00:1";
        assert_eq!(allowed(public, false).len(), 11);
    }
}
