//! The manual and the help text.

use crate::support::{NORLOG, Scratch, noise, printed};
use std::path::Path;

/// Each code block's language and text, and the file name that the prose before it ends with.
fn code_blocks(page: &str) -> impl Iterator<Item = (&str, &str, Option<&str>)> {
    let prose = page.split("```").step_by(2);
    prose.zip(page.split("```").skip(1).step_by(2)).map(|(prose, block)| {
        let (language, text) = block.split_once('\n').unwrap();
        (
            language,
            text,
            prose.trim_end().strip_suffix("`:").and_then(|prose| prose.rsplit('`').next()),
        )
    })
}

/// Saves each block that is a file, and runs each `sh` block, in one folder and in order.
fn run_page(s: &Scratch, page: &str) -> usize {
    let folder = Path::new(NORLOG).parent().unwrap().display();
    let path = format!("{folder}:{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap());
    let (mut commands, mut last_output) = (0, String::new());
    for (language, text, file) in code_blocks(page) {
        match file {
            Some(name) => s.write(name, text),
            None if language == "sh" => {
                let mut shell = s.command("sh");
                // flashrom's own emulation of a chip, kept in a file.
                shell.env("PROGRAMMER", "dummy:emulate=VARIABLE_SIZE,size=262144,image=chip.rom");
                shell.env("CHIP", "Opaque flash chip");
                let output = shell.args(["-ec", text]).env("PATH", &path).output().unwrap();
                last_output = printed(&output);
                assert!(output.status.success(), "{text}{last_output}");
                commands += text.lines().count();
            }
            None if language == "text" => assert_eq!(last_output, text),
            None => assert_eq!(language, "rust", "nothing runs this block"),
        }
    }
    commands
}

fn with_assets() -> Scratch {
    let s = Scratch::new();
    s.write("assets/www/index.html", "<h1>Pump</h1>\n");
    s.write("assets/font.bin", noise(1, 5000));
    for name in ["logo.png", "device.der", "table.bin"] {
        s.write(name, noise(2, 600));
    }
    s
}

#[test]
fn every_command_of_the_manual_runs() {
    assert!(run_page(&with_assets(), include_str!("../../docs/cli.md")) > 25);
}

#[test]
fn flashrom_programs_an_image_and_reads_it_back() {
    let s = with_assets();
    let page = include_str!("../../docs/programming.md");
    let (flashrom, _needs_hardware) = page.split_once("## probe-rs").unwrap();
    run_page(&s, flashrom);
    s.holds("dump.bin", "assets");
    assert_eq!(s.json("info dump.bin")["position"], 64 << 10);
}

#[test]
fn help_has_examples_and_completions_know_the_subcommands() {
    let s = Scratch::new();
    s.ends("--help", 0, &["Examples:", "norlog pack"]);
    for name in [
        "pack", "build", "unpack", "info", "ls", "cat", "put", "rm", "mkdir", "queue", "keys",
        "check", "salvage", "life", "torture", "serve",
    ] {
        s.ends(&format!("{name} --help"), 0, &["Example", &format!("  norlog {name} ")]);
    }
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        s.ends(&format!("completions {shell}"), 0, &["salvage", "block-size"]);
    }
    s.ends("completions Bash", 0, &["AT25EU0021A"]);
}

#[test]
fn the_manual_names_every_json_field() {
    fn check(value: &serde_json::Value) {
        value.as_array().into_iter().flatten().for_each(check);
        for (name, value) in value.as_object().into_iter().flatten() {
            assert!(include_str!("../../docs/cli.md").contains(&format!("`{name}`")), "{name}");
            check(value);
        }
    }
    let s = Scratch::packed();
    s.write("k.toml", "a = 'b'");
    s.ok("keys build k.toml -o k.bin --chip AT25DN011");
    for command in ["chips", "info a.bin", "ls a.bin", "check a.bin", "keys list k.bin"] {
        check(&s.json(command));
    }
    assert_eq!(s.json("chips")[1]["capacity"], 1 << 20);
    assert!(s.json("info a.bin")["health"]["erase_mean"].is_f64());
}
