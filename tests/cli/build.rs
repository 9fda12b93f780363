//! Manifests, from the command and from the library.

use crate::support::{Scratch, noise};
use norlog::host::Manifest;

const MANIFEST: &str = r#"chip = "at25xe021a"
offset = "64K"
size = 0x30000

[[volume]]
kind = "keys"
source = "settings.toml"

[[volume]]
kind = "queue"
size = "4K"
max_len = 64

[[volume]]
name = "table"
kind = "blocks"
source = "table.bin"

[[volume]]
name = "eeprom"
kind = "bytes"
source = "table.bin"
size = 1500

[[volume]]
kind = "littlefs"
source = "../in"
"#;

/// With a manifest of five volumes, built as `a.bin`.
pub fn built() -> Scratch {
    let s = Scratch::with_files();
    s.write("board/flash.toml", MANIFEST);
    s.write("board/settings.toml", "serial = 'none'\nchannel = { type = 'u16', value = 1 }");
    s.write("board/table.bin", noise(5, 1000));
    s.ok("build board/flash.toml -o a.bin");
    s
}

#[test]
fn every_volume_holds_its_source() {
    let s = built();
    let padded = |len: usize| [noise(5, 1000), vec![0xFF; len - 1000]].concat();
    s.holds("a.bin", "in");
    assert_eq!(s.bytes("keys get a.bin serial"), b"none");
    assert_eq!(s.bytes("queue a.bin"), b"");
    assert_eq!(s.bytes("cat a.bin --volume table"), padded(1024));
    assert_eq!(s.bytes("cat a.bin --volume eeprom"), padded(1500));
    assert!(s.read("a.bin")[..64 << 10].iter().all(|&byte| byte == 0xFF));
    s.refuses("ls a.bin --volume file", 1, &["did you mean `files`"]);
    s.refuses("ls a.bin --volume table", 2, &["blocks"]);
}

#[test]
fn exported_keys_build_again() {
    let s = built();
    s.ok("unpack a.bin -o all --all");
    assert!(s.tree("all/files") == s.tree("in"));
    s.ok("keys build all/settings.csv -o b.bin --chip AT25DN011");
    assert_eq!(s.ok("keys list b.bin"), s.ok("keys list a.bin"));
}

#[test]
fn overrides_keep_types_and_the_layout() {
    let s = built();
    s.ok("build board/flash.toml -o b.bin --set serial=A=0042 --set channel=0x102 --set settings:new:i8=-1");
    assert_eq!(s.bytes("keys get b.bin serial"), b"A=0042");
    assert_eq!(s.bytes("keys get b.bin channel"), [2, 1]);
    assert_eq!(s.bytes("keys get b.bin new"), [0xFF]);
    assert_eq!(s.json("info a.bin")["volumes"][4], s.json("info b.bin")["volumes"][4]);
    s.ends("build board/flash.toml -o b.bin --set seriel=1", 0, &["did you mean `serial`"]);
    s.refuses("build board/flash.toml -o b.bin --set channel=70000", 2, &["out of range"]);
    s.refuses("build board/flash.toml -o b.bin --set serial", 2, &["KEY=VALUE"]);
}

#[test]
fn the_library_gives_the_same_image_and_lists_its_inputs() {
    let s = built();
    let built = Manifest::load(s.path("board/flash.toml")).unwrap().build().unwrap();
    assert!(built.image.bytes() == s.read("a.bin"));
    for input in ["board/flash.toml", "board/settings.toml", "board/table.bin", "board/../in"] {
        assert!(built.inputs.contains(&s.path(input)), "{input}");
    }
}

#[test]
fn mistakes_are_explained() {
    let s = built();
    for (right, wrong, status, message) in [
        ("offset", "ofset", 2, "line 2: unknown key `ofset`; did you mean `offset`"),
        ("at25xe021a", "at25xe021", 2, "did you mean `AT25XE021A`"),
        ("max_len", "maxlen", 2, "line 12: unknown key `maxlen`; did you mean `max-len`"),
        ("kind = \"queue\"", "knd = \"queue\"", 2, "did you mean `kind`"),
        ("\"queue\"", "\"queu\"", 2, "did you mean `queue`"),
        ("[[volume]]", "[[volumes]]", 2, "did you mean `volume`"),
        ("size = 1500", "chip = 'AT25DF081'", 2, "belongs above"),
        ("\"4K\"", "\"4 pages\"", 2, "not a size"),
        ("size = \"4K\"", "", 2, "needs `size` or `entries`"),
        ("\"eeprom\"", "\"table\"", 2, "no two are the same"),
        ("\"4K\"", "\"400K\"", 1, "available"),
        ("1500", "999", 1, "1000 bytes are needed, and 999"),
        (
            "kind = \"bytes\"\nsource = \"table.bin\"\nsize = 1500",
            "kind = 'littlefs'",
            2,
            "only one volume",
        ),
    ] {
        s.write("board/flash.toml", MANIFEST.replace(right, wrong));
        s.refuses("build board/flash.toml -o a.bin", status, &["flash.toml", message]);
    }
    s.write("board/flash.toml", MANIFEST);
    s.refuses("build board/flash.toml -o board/table.bin", 2, &["also an input"]);
}
