//! `check` and `salvage`, and the other commands on damaged input.

use crate::support::{Scratch, noise, position};

/// Ruins the bytes of `image` where `needle` is.
fn ruin(s: &Scratch, image: &str, needle: &[u8]) {
    let mut bytes = s.read(image);
    let at = position(&bytes, needle);
    bytes[at..at + needle.len()].iter_mut().for_each(|byte| *byte = !*byte);
    s.write(image, bytes);
}

#[test]
fn foreign_and_truncated_input_is_named() {
    let s = Scratch::packed();
    s.ok("pack in -o a.hex --chip AT25DN011");
    s.ok("pack in -o raw.bin --raw --size 128K");
    let mut bad_sum = s.read("a.hex");
    bad_sum[30] = if bad_sum[30] == b'0' { b'1' } else { b'0' };
    for (bytes, message) in [
        (vec![], "empty"),
        (vec![0xFF; 1 << 16], "blank"),
        (vec![0; 1 << 16], "only zeros"),
        (noise(1, 1 << 16), "not a norlog or littlefs image"),
        (s.read("a.bin")[..100_000].into(), "truncated"),
        (s.read("a.bin")[..40].into(), "truncated"),
        (s.read("raw.bin")[..100_000].into(), "truncated"),
        (s.read("a.hex")[..16 + 76 * 20].into(), "truncated"),
        (s.read("a.hex")[..2000].into(), "truncated"),
        (bad_sum, "line 2"),
    ] {
        s.write("bad", bytes);
        for command in ["check bad", "info bad", "ls bad", "unpack bad -o out", "mkdir bad x"] {
            s.refuses(command, 2, &["bad: ", message]);
        }
    }
    s.refuses("check missing", 2, &["missing"]);
    s.refuses("check", 2, &["Usage"]);
}

#[test]
fn a_damaged_file_is_reported_and_the_rest_is_salvaged() {
    let s = Scratch::packed();
    assert_eq!(s.json("check a.bin")["sound"], true);
    ruin(&s, "a.bin", &noise(2, 9000)[20..36]);
    s.refuses("check a.bin", 1, &["logo.png", "damaged"]);
    assert_eq!(s.json("check a.bin")["sound"], false);
    for command in ["unpack a.bin -o out", "cat a.bin www/img/logo.png", "mkdir a.bin x"] {
        s.refuses(command, 1, &["salvage"]);
    }
    s.ends("salvage a.bin -o out", 0, &["doubtful: /www/img/logo.png", "cannot be read"]);
    let (mut found, mut expected) = (s.tree("out"), s.tree("in"));
    let logo = std::path::Path::new("www/img/logo.png");
    assert_eq!(
        found.remove(logo).unwrap().unwrap()[256..],
        expected.remove(logo).unwrap().unwrap()[256..]
    );
    assert!(found == expected);
}

#[test]
fn files_survive_the_loss_of_their_folder() {
    let s = Scratch::with_files();
    s.ok("pack in -o a.bin --raw --size 128K --block-size 512");
    let mut bytes = s.read("a.bin");
    let block = position(&bytes, b"index page.html") / 512 * 512;
    bytes[block..block + 512].fill(0);
    s.write("a.bin", bytes);
    s.ends("check a.bin", 1, &["/www"]);
    s.ends("salvage a.bin -o out", 0, &["lost: /www", "doubtful: /lost+found/"]);
    assert_eq!(s.read("out/hello.txt"), b"hello\n");
    assert!(s.tree("out/lost+found").values().any(|bytes| *bytes == Some(noise(2, 9000))));
}

#[test]
fn a_damaged_key_is_reported_and_the_rest_is_salvaged() {
    let s = Scratch::new();
    s.write("k.toml", "a = 'first value'\nb = 'second value'\nc = 'third value'");
    s.ok("keys build k.toml -o a.bin --chip AT25DN011");
    ruin(&s, "a.bin", b"second");
    s.ends("check a.bin", 1, &["settings"]);
    s.refuses("keys get a.bin b", 1, &["salvage"]);
    s.ends("salvage a.bin -o out", 0, &["lost: settings"]);
    assert_eq!(
        s.read("out/settings.csv"),
        b"key,type,value\na,string,first value\nc,string,third value\n"
    );
}

#[test]
fn a_truncated_image_is_salvaged() {
    let s = Scratch::packed();
    s.write("short.bin", &s.read("a.bin")[..100_000]);
    s.ends("salvage short.bin -o out", 0, &["truncated"]);
    assert!(s.tree("out") == s.tree("in"));
}

/// Whatever byte is hit, `unpack` gives the right files or refuses, and `check` agrees with it.
#[test]
fn damage_anywhere_never_gives_wrong_files() {
    use norlog::host::{Found, Image, Store};
    let s = Scratch::with_files();
    s.ok("pack in -o a.bin --chip AT25DN011 --size 48K --partition-only");
    let image = s.read("a.bin");
    let files = |image| Store::new(image)?.files(None).and_then(Found::sound).cloned();
    let expected = files(Image::new(0, image.clone())).unwrap();
    let mut refused = 0;
    for at in (0..image.len())
        .filter(|&at| image[at] != 0xFF && at % if at % 4096 < 120 { 3 } else { 101 } == 0)
    {
        let mut bytes = image.clone();
        bytes[at] ^= 1 << (at % 8);
        let image = Image::new(0, bytes);
        match files(image.clone()) {
            Ok(tree) => assert!(tree == expected, "byte {at}"),
            Err(error) => {
                assert!(!Store::check(image.clone()).unwrap().is_empty(), "byte {at}: {error}");
                assert!(
                    Store::salvage(image).is_ok_and(|found| !found.problems.is_empty()),
                    "byte {at}"
                );
                refused += 1;
            }
        }
    }
    assert!(refused > 50);
}
