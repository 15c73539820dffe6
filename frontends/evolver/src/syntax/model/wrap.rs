//! How an edge goes around the torus: for each axis, a signed count of 5 bits in a field of 6.

pub const FIELD_BITS: usize = 6;
pub const COUNT_MASK: i64 = 31;
/// The most axes whose fields a double holds exactly.
pub const MAX_AXES: usize = 8;
/// The counts' bits, without the bit between two counts that takes a carry.
pub const ALL_COUNTS: i64 = COUNT_MASK * ONE_IN_EACH;
pub const ONE_IN_EACH: i64 = ((1 << (FIELD_BITS * MAX_AXES)) - 1) / ((1 << FIELD_BITS) - 1);

pub fn compose(first: i64, second: i64) -> i64 {
    (first + second) & ALL_COUNTS
}

pub fn inverse(wrap: i64) -> i64 {
    compose(wrap ^ ALL_COUNTS, ONE_IN_EACH)
}

pub fn count(wrap: i64, axis: usize) -> i64 {
    let sign_bit = (COUNT_MASK + 1) / 2;
    (((wrap >> (FIELD_BITS * axis)) & COUNT_MASK) ^ sign_bit) - sign_bit
}

/// The count along `axis`, as a datafile spells it, if it is -1, 0 or 1.
pub fn sign(wrap: i64, axis: usize) -> Option<char> {
    match (wrap >> (FIELD_BITS * axis)) & COUNT_MASK {
        0 => Some('*'),
        1 => Some('+'),
        COUNT_MASK => Some('-'),
        _ => None,
    }
}

/// The wrap that `sign` stands for along `axis`.
pub fn of_sign(sign: char, axis: usize) -> Option<i64> {
    let count = match sign {
        '*' => 0,
        '+' => 1,
        '-' => COUNT_MASK,
        _ => return None,
    };
    Some(count << (FIELD_BITS * axis))
}
