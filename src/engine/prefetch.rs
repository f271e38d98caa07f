/// Asks the CPU for every cache line of a value, and does not wait for them. Read as they are needed, the lines
/// would be waited for one after the other. It does nothing but on x86-64.
#[inline]
pub fn prefetch<T>(value: &T) {
    let start = std::ptr::from_ref(value).cast::<i8>();
    for _line in (0..size_of::<T>()).step_by(64).map(|offset| start.wrapping_add(offset)) {
        #[cfg(target_arch = "x86_64")]
        #[allow(unsafe_code, reason = "stable Rust has no safe way to prefetch")]
        // SAFETY: every x86-64 has SSE, and a prefetch neither reads into the program nor faults.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_line);
        }
    }
}
