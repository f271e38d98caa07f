#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    pathward::internal::fuzz::page_tokens(data);
});
