//! Numbers in a query or a form, where few providers take an exponent.

/// Every 64-bit float is within this. Past it, a few characters would ask for a huge text.
const MAX_EXPONENT: u32 = 400;

/// A decimal number, such as `9.6e-05`, in plain digits. `None` if its exponent is beyond 400, or no number.
pub fn plain_digits(number: &str) -> Option<String> {
    let Some((mantissa, exponent)) = number.split_once(['e', 'E']) else { return Some(number.into()) };
    let exponent = exponent.parse::<i32>().ok().filter(|exponent| exponent.unsigned_abs() <= MAX_EXPONENT)?;
    let (sign, mantissa) = mantissa.split_at(usize::from(mantissa.starts_with('-')));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let point = whole.len() as isize + exponent as isize;
    let zeros = digits.len() - digits.trim_start_matches('0').len();
    // Zeros that lead the whole part are dropped, as in `0.5e1`.
    let skipped = zeros.min(usize::try_from(point - 1).unwrap_or(0));
    let (digits, point) =
        (&digits[skipped..], if zeros == digits.len() && point > 0 { 1 } else { point - skipped as isize });
    Some(match usize::try_from(point) {
        Ok(0) | Err(_) => format!("{sign}0.{}{digits}", "0".repeat(point.unsigned_abs())),
        Ok(point) if point >= digits.len() => format!("{sign}{digits:0<point$}"),
        Ok(point) => format!("{sign}{}.{}", &digits[..point], &digits[point..]),
    })
}
