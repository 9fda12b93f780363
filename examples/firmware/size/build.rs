fn main() {
    println!("cargo::rustc-link-arg-bins=-T{}/image.x", env!("CARGO_MANIFEST_DIR"));
    // Relocations show which functions have their address taken.
    println!("cargo::rustc-link-arg-bins=--emit-relocs");
    println!("cargo::rerun-if-changed=image.x");
}
