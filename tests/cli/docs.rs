//! The manual and the help text.

use crate::support::{NORLOG, Scratch, noise, printed};
use std::path::Path;

/// The info string and the text of each code block.
fn code_blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap())
}

/// Saves each block that has a `title`, and runs each `sh` block, in one folder and in order.
fn run_page(s: &Scratch, page: &str) -> usize {
    let folder = Path::new(NORLOG).parent().unwrap().display();
    let path = format!("{folder}:{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap());
    let (mut commands, mut last_output) = (0, String::new());
    for (info, text) in code_blocks(page) {
        match info.split_once(" {title=") {
            Some((_, name)) => s.write(name.trim_matches(['"', '}']), text),
            None if info == "sh" => {
                let mut shell = s.command("sh");
                // flashrom's own emulation of a chip, kept in a file.
                shell.env("PROGRAMMER", "dummy:emulate=VARIABLE_SIZE,size=262144,image=chip.rom");
                let output = shell.args(["-ec", text]).env("PATH", &path).output().unwrap();
                last_output = printed(&output);
                assert!(output.status.success(), "{text}{last_output}");
                commands += text.lines().count();
            }
            None if info == "text" => assert_eq!(last_output, text),
            None => assert!(info.starts_with("rust"), "nothing runs a `{info}` block"),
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
        "check", "salvage",
    ] {
        s.ends(&format!("{name} --help"), 0, &["Example", &format!("  norlog {name} ")]);
    }
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        s.ends(&format!("completions {shell}"), 0, &["salvage", "block-size"]);
    }
}
