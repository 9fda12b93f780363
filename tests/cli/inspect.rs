//! `info` and `ls`.

use crate::support::{Scratch, noise};
use crate::{build::built, device::in_the_field};
use serde_json::json;

#[test]
fn info_agrees_with_the_device() {
    let s = built();
    let mut device = in_the_field(&s, 20_000);
    let (health, blocks) = (device.health().unwrap(), device.volumes()[4].count());
    s.write("dump.bin", device.into_flash().to_bytes());
    let info = s.json("info dump.bin");
    assert_eq!(
        [&info["position"], &info["geometry"]["offset"], &info["geometry"]["size"]],
        [64 << 10, 64 << 10, 192 << 10]
    );
    assert_eq!(info["volumes"][4]["block_count"], blocks);
    assert!(health.erase_max > 1);
    assert_eq!(info["health"]["erase_total"], health.erase_total);
    s.ends("info dump.bin", 0, &[&format!("BLOCK_COUNT = {blocks};"), "sound"]);
    let svg = s.ok("info dump.bin --svg");
    assert_eq!(svg.matches("<title>segment").count(), 48);
    assert!(svg.contains(&format!("{} erases</title>", health.erase_max)));
}

#[test]
fn ls_lists_a_folder_or_a_file() {
    let s = Scratch::packed();
    let logo = json!({ "path": "/www/img/logo.png", "type": "file", "size": 9000 });
    let page = json!({ "path": "/www/index page.html", "type": "file", "size": 3000 });
    assert_eq!(
        s.json("ls a.bin /www/"),
        json!([{ "path": "/www/img", "type": "dir" }, logo, page])
    );
    assert_eq!(s.ok("ls a.bin hello.txt"), "       6  /hello.txt\n");
    s.refuses("ls a.bin ww", 1, &["no such file"]);
}

#[test]
fn a_store_is_found_anywhere_in_a_dump_and_inside_no_file() {
    let s = Scratch::with_files();
    s.ok("pack in/logs -o in/inner.bin --chip AT25DN011 --size 4K --partition-only");
    s.ok("pack in/logs -o in/inner.lfs --raw --size 8K");
    for flags in ["", " --raw"] {
        s.ok(&format!("pack in -o part.bin --erase-size 4K --size 128K{flags}"));
        s.write("dump.bin", [noise(1, 20 << 10), s.read("part.bin"), noise(2, 999)].concat());
        assert_eq!(s.json("info dump.bin")["position"], 20 << 10);
        s.holds("dump.bin", "in");
    }
}

#[test]
fn volume_names_are_escaped_in_svg_and_tamed_on_disk() {
    let s = Scratch::new();
    s.write("m.toml", "chip = 'AT25DN011'\n[[volume]]\nkind = 'keys'\nname = \"../<b>&\\u001b\"");
    assert!(!s.ok("build m.toml -o a.bin").contains('\x1b'));
    s.ok("info a.bin --svg map.svg");
    assert!(String::from_utf8(s.read("map.svg")).unwrap().contains(r"../&lt;b&gt;&amp;\u{1b}"));
    s.ok("salvage a.bin -o out");
    assert_eq!(s.read("out/volume.0.csv"), b"key,type,value\n");
}

#[test]
fn reading_never_changes_the_image() {
    let s = built();
    // It was not unmounted, so a mount that may write would.
    let dump = in_the_field(&s, 10).into_flash().to_bytes();
    s.write("a.bin", &dump);
    for command in
        ["info", "ls", "check", "queue", "keys list", "unpack -o out", "salvage -o rescued"]
    {
        s.ok(&format!("{command} a.bin"));
    }
    s.refuses("info a.bin --svg ./a.bin", 2, &["would replace"]);
    assert!(s.read("a.bin") == dump);
}
