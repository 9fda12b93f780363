//! `put`, `rm` and `mkdir`.

use crate::support::{NORLOG, Scratch, noise};
use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

#[test]
fn edits_match_the_same_changes_to_a_folder() {
    for (image, flags) in [
        ("a.bin", "--chip AT25DN011"),
        (
            "a.hex",
            "--erase-size 2K --write-size 8 --offset 32K --size 64K --base-address 0x08000000",
        ),
        ("a.bin", "--raw --size 64K --block-size 512"),
    ] {
        let s = Scratch::with_files();
        s.ok(&format!("pack in -o {image} {flags}"));
        s.write("in/hello.txt", noise(7, 5000));
        s.write("in/new/deep/name", "renamed");
        s.write("in/logs/boot", "boot");
        s.write("in/www/css/site.css", "css");
        fs::create_dir_all(s.path("in/x/y")).unwrap();
        fs::remove_file(s.path("in/empty")).unwrap();
        fs::remove_dir_all(s.path("in/www/img")).unwrap();
        for edit in [
            "put IMAGE in/hello.txt",
            "put IMAGE in/new/deep/name /new/deep/name",
            "put IMAGE in/logs/boot logs",
            "put IMAGE in/www/css /www/",
            "mkdir IMAGE x/y",
            "mkdir IMAGE x",
            "rm IMAGE /empty",
            "rm IMAGE -r www/img",
        ] {
            s.ok(&edit.replace("IMAGE", image));
        }
        s.holds(image, "in");
        s.ok(&format!("check {image}"));
        assert_eq!(s.read(image).starts_with(b":"), image == "a.hex");
    }
}

#[test]
fn a_refused_edit_changes_nothing() {
    let s = Scratch::packed();
    s.write("big", noise(1, 120_000));
    s.refuses("put a.bin big hello.txt", 1, &["needed", "available"]);
    s.refuses("put a.bin in/empty hello.txt/inner", 2, &["is a file"]);
    s.refuses("put a.bin in/empty ../up", 2, &["`..`"]);
    s.refuses(&format!("put a.bin in/empty {}", "n".repeat(229)), 2, &["too long"]);
    s.refuses("put a.bin missing", 2, &["missing"]);
    s.refuses("mkdir a.bin hello.txt", 2, &["is a file"]);
    s.refuses("rm a.bin www", 2, &["not empty"]);
    s.refuses("rm a.bin -r /", 2, &["root"]);
    s.refuses("rm a.bin nothing", 1, &["no such file"]);
    s.refuses("cat a.bin www", 2, &["is a folder"]);
}

#[test]
fn an_edit_replaces_the_file_and_keeps_what_surrounds_the_store() {
    let s = Scratch::with_files();
    s.ok("pack in -o part.bin --chip AT25DF081 --offset 16K --size 64K --partition-only");
    let dump = [noise(1, 16 << 10), s.read("part.bin"), noise(2, 5000)].concat();
    s.write("dump.bin", &dump);
    fs::set_permissions(s.path("dump.bin"), fs::Permissions::from_mode(0o640)).unwrap();
    fs::hard_link(s.path("dump.bin"), s.path("old.bin")).unwrap();
    symlink("dump.bin", s.path("link.bin")).unwrap();
    s.ok("put link.bin in/hello.txt again");
    let edited = s.read("dump.bin");
    assert_eq!(s.bytes("cat dump.bin again"), b"hello\n");
    assert!(edited[..16 << 10] == dump[..16 << 10] && edited[80 << 10..] == dump[80 << 10..]);
    assert!(s.read("old.bin") == dump, "the file was written in place");
    assert_eq!(fs::metadata(s.path("dump.bin")).unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn an_edit_keeps_the_other_memories_of_a_hex_file() {
    let s = Scratch::with_files();
    s.ok("pack in -o a.hex --erase-size 4K --size 64K --base-address 0x08000000");
    let others =
        [":0400000001020304F2\n", ":020000041FFFDC\n:02F80000AA5507\n", ":0400000508000101ED\n"];
    s.write("a.hex", [others.concat().into_bytes(), s.read("a.hex")].concat());
    s.ok("rm a.hex hello.txt");
    let edited = String::from_utf8(s.read("a.hex")).unwrap();
    assert!(others.iter().all(|records| edited.contains(records)));
}

#[test]
fn edits_at_the_same_time_are_all_kept() {
    let s = Scratch::packed();
    let start = |n| s.command(NORLOG).args(["mkdir", "a.bin", &format!("job{n}")]).spawn().unwrap();
    for mut child in (0..6).map(start).collect::<Vec<_>>() {
        assert!(child.wait().unwrap().success());
    }
    assert_eq!(s.ok("ls a.bin").matches("/job").count(), 6);
}

#[test]
fn an_edit_of_hex_neither_adds_nor_drops_bytes_outside_the_store() {
    let s = Scratch::with_files();
    s.ok("pack in -o a.hex --erase-size 2K --write-size 8 --offset 192K --size 64K");
    // Blank bytes of firmware, and one register among others that must not be written.
    let firmware = ":04001000FFFFFFFFF0\n";
    let register = ":020000041000EA\n:041014000080070051\n";
    s.write("a.hex", [firmware.as_bytes(), register.as_bytes(), &s.read("a.hex")].concat());
    s.ok("put a.hex in/hello.txt /again.txt");
    let text = String::from_utf8(s.read("a.hex")).unwrap();
    assert!(
        text.contains(firmware) && text.ends_with(&format!("{register}:00000001FF\n")),
        "{text}"
    );
    assert_eq!(s.bytes("cat a.hex /again.txt"), b"hello\n");
}
