//! A scratch folder to run the command in.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::{ffi::OsStr, fs};

pub const NORLOG: &str = env!("CARGO_BIN_EXE_norlog");

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a folder `in` of assorted files.
    pub fn with_files() -> Self {
        let scratch = Self::new();
        scratch.write("in/hello.txt", "hello\n");
        scratch.write("in/empty", "");
        scratch.write("in/blank.bin", [0xFF; 700]);
        scratch.write("in/www/index page.html", noise(1, 3000));
        scratch.write("in/www/img/logo.png", noise(2, 9000));
        fs::create_dir(scratch.path("in/logs")).unwrap();
        scratch
    }

    /// With `in` packed as `a.bin`.
    pub fn packed() -> Self {
        let scratch = Self::with_files();
        scratch.ok("pack in -o a.bin --chip AT25DN011");
        scratch
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Everything in a folder. A folder has no contents.
    pub fn tree(&self, name: &str) -> BTreeMap<PathBuf, Option<Vec<u8>>> {
        let root = self.path(name);
        let paths =
            walkdir::WalkDir::new(&root).into_iter().map(|entry| entry.unwrap().into_path());
        paths.map(|path| (path.strip_prefix(&root).unwrap().into(), fs::read(&path).ok())).collect()
    }

    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path());
        command
    }

    /// Runs `norlog` with arguments that are split at spaces.
    pub fn run(&self, arguments: &str) -> Output {
        self.command(NORLOG).args(arguments.split(' ')).output().unwrap()
    }

    #[track_caller]
    pub fn bytes(&self, arguments: &str) -> Vec<u8> {
        let output = self.run(arguments);
        assert!(output.status.success(), "{arguments}: {}", printed(&output));
        output.stdout
    }

    /// Everything that a successful command prints.
    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        self.ends(arguments, 0, &[])
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> serde_json::Value {
        serde_json::from_slice(&self.run(&format!("{arguments} --json")).stdout).unwrap()
    }

    #[track_caller]
    pub fn ends(&self, arguments: &str, status: i32, words: &[&str]) -> String {
        let output = self.run(arguments);
        let text = printed(&output);
        assert_eq!(output.status.code(), Some(status), "{arguments}: {text}");
        assert!(
            words.iter().all(|word| text.contains(word)),
            "{arguments}: no {words:?} in {text}"
        );
        text
    }

    /// The command fails, says `words`, and changes nothing.
    #[track_caller]
    pub fn refuses(&self, arguments: &str, status: i32, words: &[&str]) {
        let before = self.tree("");
        self.ends(arguments, status, words);
        assert!(self.tree("") == before, "{arguments}: the folder changed");
    }

    /// `image` unpacks to the same as `folder`.
    #[track_caller]
    pub fn holds(&self, image: &str, folder: &str) {
        self.ok(&format!("unpack {image} -o unpacked"));
        assert!(self.tree("unpacked") == self.tree(folder), "{image} differs from {folder}");
        fs::remove_dir_all(self.path("unpacked")).unwrap();
    }
}

pub fn printed(output: &Output) -> String {
    String::from_utf8([&*output.stdout, &output.stderr].concat()).unwrap()
}

pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut state = seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) | 1;
    let next = |_| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 56) as u8
    };
    (0..len).map(next).collect()
}

/// Where `needle` last occurs.
pub fn position(bytes: &[u8], needle: &[u8]) -> usize {
    bytes.windows(needle.len()).rposition(|window| window == needle).unwrap()
}
