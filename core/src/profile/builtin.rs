//! The profiles that ship with the crate. Each is parsed only when it is asked for.

macro_rules! profiles {
    ($($name:literal,)+) => {
        &[$(($name, include_str!(concat!("../../profiles/", $name, ".toml")))),+]
    };
}

/// Names and texts, in alphabetical order.
#[rustfmt::skip]
pub const ALL: &[(&str, &str)] = profiles![
    "adyen",
    "aws-sigv4",
    "belio",
    "binance",
    "bitso",
    "bybit",
    "clearhold",
    "coinbase-commerce",
    "coinbase-exchange",
    "discord",
    "dlocal",
    "docusign",
    "dropbox",
    "github",
    "gocardless",
    "hubspot",
    "kraken",
    "kucoin",
    "lemon-squeezy",
    "linear",
    "mailgun",
    "meta",
    "mux",
    "okx",
    "paddle",
    "paket",
    "paystack",
    "ranex",
    "rapyd",
    "razorpay",
    "rfc9421",
    "sendgrid",
    "shopify",
    "slack",
    "square",
    "standard-webhooks",
    "stripe",
    "sumsub",
    "trace",
    "twilio",
    "twitch",
    "typeform",
    "woocommerce",
    "workos",
    "xero",
    "zendesk",
    "zoom",
];
