//! The profiles that ship with the crate. Each is parsed only when it is asked for.

macro_rules! profiles {
    ($($name:literal,)+) => {
        &[$(($name, include_str!(concat!("../../profiles/", $name, ".toml")))),+]
    };
}

/// Names and texts, in alphabetical order.
#[rustfmt::skip]
pub const ALL: &[(&str, &str)] = profiles![
    "belio",
    "clearhold",
    "paket",
    "ranex",
    "standard-webhooks",
    "stripe",
    "trace",
];
