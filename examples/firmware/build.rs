fn main() {
    let package = std::env::var("CARGO_MANIFEST_DIR").expect("cargo sets it");
    // cortex-m-rt's link.x includes memory.x from the search path.
    println!("cargo::rustc-link-search={package}");
    println!("cargo::rustc-link-arg-bins=-Tlink.x");
    println!("cargo::rerun-if-changed=memory.x");
}
