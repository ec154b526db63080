//! A model disk. It replays a real process's system calls, as strace recorded them, and gives the
//! directories that a power cut could leave: whatever was not synced may be lost, in any part.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;

use fastrand::Rng;

use crate::support::Sandbox;

/// The calls that can change a file or a directory.
pub(super) const CALLS: &str = "openat,mkdir,write,writev,pwrite64,pwritev,ftruncate,fallocate,\
    fsync,fdatasync,rename,renameat,renameat2,unlink,unlinkat,link,linkat,copy_file_range";
const SECTOR: usize = 512;

/// One line of `strace -y -xx`.
pub(super) struct Call {
    pub name: String,
    /// Each path or buffer among the arguments, in order.
    pub texts: Vec<Vec<u8>>,
    arguments: String,
    /// `None` if it failed.
    result: Option<usize>,
}

impl Call {
    pub(super) fn parse(line: &str) -> Option<Self> {
        let (name, rest) = line.split_once('(')?;
        let (arguments, result) = rest.rsplit_once(" = ")?;
        let arguments = arguments.trim_end().strip_suffix(')')?;
        let decode = |text: &str| {
            text.split("\\x").skip(1).map(|hex| u8::from_str_radix(hex, 16).unwrap()).collect()
        };
        let texts = arguments.split(", ").filter(|argument| !argument.starts_with("AT_FDCWD"));
        let texts = texts.filter_map(|argument| argument.split(['"', '<', '>']).nth(1)).map(decode);
        let result = result.split([' ', '<']).next()?.parse().ok();
        Some(Self {
            name: name.into(),
            texts: texts.collect(),
            arguments: arguments.into(),
            result,
        })
    }

    /// The name within `directory` that an argument has, which is empty for the directory itself.
    pub(super) fn name_in(&self, directory: &Path, argument: usize) -> Option<String> {
        let path = Path::new(str::from_utf8(self.texts.get(argument)?).ok()?);
        Some(path.strip_prefix(directory).ok()?.to_str()?.to_owned())
    }

    pub(super) fn is_report(&self) -> bool {
        self.name == "write" && self.arguments.starts_with("1<")
    }

    fn last_number(&self) -> usize {
        self.arguments.rsplit(", ").next().unwrap().parse().unwrap()
    }
}

#[derive(Clone)]
enum Write {
    Bytes(usize, Vec<u8>),
    Length(usize),
}

#[derive(Default)]
struct File {
    synced: Vec<u8>,
    pending: Vec<Write>,
    offset: usize,
}

impl File {
    fn after_cut(&self, survives: &mut impl FnMut() -> bool) -> Vec<u8> {
        let mut content = self.synced.clone();
        for write in self.pending.iter().filter(|_| survives()) {
            match write {
                Write::Length(len) => content.resize(*len, 0),
                Write::Bytes(offset, bytes) => {
                    content.resize(content.len().max(offset + bytes.len()), 0);
                    content[*offset..][..bytes.len()].copy_from_slice(bytes);
                }
            }
        }
        content
    }

    fn write(&mut self, mut offset: usize, mut bytes: &[u8]) {
        while let Some(sector) = bytes.split_off(..bytes.len().min(SECTOR - offset % SECTOR))
            && !sector.is_empty()
        {
            self.pending.push(Write::Bytes(offset, sector.to_vec()));
            offset += sector.len();
        }
    }
}

/// Names given or taken away at one stroke.
type Naming = Vec<(String, Option<usize>)>;

#[derive(Default)]
struct Disk {
    /// A folder is a name too, of a file that has no content.
    files: Vec<File>,
    folders: HashSet<String>,
    names: HashMap<String, usize>,
    synced_names: HashMap<String, usize>,
    pending_names: Vec<Naming>,
    is_directory_synced: bool,
}

fn rename(names: &mut HashMap<String, usize>, naming: &Naming) {
    for (name, file) in naming {
        match file {
            Some(file) => names.insert(name.clone(), *file),
            None => names.remove(name),
        };
    }
}

fn folder_of(name: &str) -> &str {
    name.rsplit_once('/').map_or("", |(folder, _)| folder)
}

impl Disk {
    fn holding(directory: &Path) -> Self {
        let mut disk = Self { is_directory_synced: directory.exists(), ..Self::default() };
        let mut names = super::names_in(directory);
        while let Some(name) = names.pop() {
            let (path, mut file) = (directory.join(&name), File::default());
            if path.is_dir() {
                names.extend(super::names_in(&path).iter().map(|inner| format!("{name}/{inner}")));
                disk.folders.insert(name.clone());
            } else {
                file.synced = std::fs::read(path).unwrap();
            }
            disk.names.insert(name, disk.files.len());
            disk.files.push(file);
        }
        disk.synced_names = disk.names.clone();
        disk
    }

    fn create(&mut self, name: String) {
        self.files.push(File::default());
        self.name(vec![(name, Some(self.files.len() - 1))]);
    }

    fn name(&mut self, naming: Naming) {
        rename(&mut self.names, &naming);
        self.pending_names.push(naming);
    }

    /// Returns whether the call changed anything.
    fn apply(&mut self, call: &Call, directory: &Path) -> bool {
        let Some(len) = call.result else { return false };
        let Some(name) = call.name_in(directory, 0) else {
            let syncs_parent = call.name == "fsync"
                && call.name_in(directory.parent().unwrap(), 0).is_some_and(|name| name.is_empty());
            self.is_directory_synced |= syncs_parent;
            return syncs_parent;
        };
        let id = self.names.get(&name).copied();
        match (call.name.as_str(), id.map(|id| &mut self.files[id])) {
            ("openat", None) if call.arguments.contains("O_CREAT") => self.create(name),
            ("mkdir", None) if !name.is_empty() => {
                self.folders.insert(name.clone());
                self.create(name);
            }
            ("openat" | "mkdir", _) if !call.arguments.contains("O_TRUNC") => return false,
            ("write", Some(file)) => {
                file.write(file.offset, &call.texts[1][..len]);
                file.offset += len;
            }
            ("pwrite64", Some(file)) => file.write(call.last_number(), &call.texts[1][..len]),
            ("ftruncate", Some(file)) => file.pending.push(Write::Length(call.last_number())),
            ("fsync", _) if name.is_empty() || self.folders.contains(&name) => {
                let is_here = |naming: &mut Naming| folder_of(&naming[0].0) == name;
                for naming in self.pending_names.extract_if(.., is_here) {
                    rename(&mut self.synced_names, &naming);
                }
            }
            ("fsync" | "fdatasync", Some(file)) => {
                (file.synced, file.pending) = (file.after_cut(&mut || true), Vec::new());
            }
            ("linkat", _) => self.name(vec![(call.name_in(directory, 1).unwrap(), id)]),
            ("rename", _) => {
                self.name(vec![(name, None), (call.name_in(directory, 1).unwrap(), id)])
            }
            ("unlink", _) => self.name(vec![(name, None)]),
            (other, _) => panic!("the model does not know {other} on {name:?}"),
        }
        true
    }

    /// The files left if each unsynced sector and naming survives with this chance.
    fn after_cut(&self, chance: f64, rng: &mut Rng) -> BTreeMap<String, Vec<u8>> {
        let mut survives = || rng.f64() < chance;
        if !self.is_directory_synced && !survives() {
            return BTreeMap::new();
        }
        let mut names = self.synced_names.clone();
        self.pending_names.iter().filter(|_| survives()).for_each(|n| rename(&mut names, n));
        let is_file = |(name, _): &(&String, &usize)| {
            let folder = folder_of(name);
            !self.folders.contains(*name) && (folder.is_empty() || names.contains_key(folder))
        };
        let files = BTreeMap::from_iter(names.iter().filter(is_file)).into_iter();
        files.map(|(name, id)| (name.clone(), self.files[*id].after_cut(&mut survives))).collect()
    }
}

/// Cuts the power after each call that changes the directory `target`, which started as `before`.
/// `judge` gets what is left, and whether the work was over or reported. Returns how many outcomes
/// were tried.
pub(super) fn cut_after_each<'c>(
    sandbox: &Sandbox,
    target: &str,
    calls: impl Iterator<Item = &'c Call>,
    judge: impl Fn(&Path, bool) -> Result<(), String>,
) -> Result<u32, String> {
    let (directory, left) = (sandbox.path(target), sandbox.path("left"));
    let mut disk = Disk::holding(&sandbox.path("before"));
    let (mut rng, mut was_reported, mut tried) = (Rng::with_seed(8), false, 0);
    let mut try_cuts = |disk: &Disk, is_done: bool| {
        let mut outcomes =
            Vec::from([0.0, 0.3, 0.6, 0.9, 1.0].map(|chance| disk.after_cut(chance, &mut rng)));
        outcomes.dedup();
        outcomes.iter().try_for_each(|files| {
            _ = std::fs::remove_dir_all(&left);
            std::fs::create_dir(&left).unwrap();
            for (name, bytes) in files {
                std::fs::create_dir_all(left.join(folder_of(name))).unwrap();
                std::fs::write(left.join(name), bytes).unwrap();
            }
            tried += 1;
            judge(&left, is_done)
        })
    };
    for (place, call) in calls.enumerate() {
        was_reported |= call.is_report();
        if disk.apply(call, &directory) || call.is_report() {
            try_cuts(&disk, was_reported)
                .map_err(|fault| format!("cut after call {place} ({}): {fault}", call.name))?;
        }
    }
    if !was_reported {
        try_cuts(&disk, true).map_err(|fault| format!("cut at the end: {fault}"))?;
    }
    // The model has seen every write if it ends with the files that the process left.
    assert!(disk.after_cut(1.0, &mut rng) == Disk::holding(&directory).after_cut(1.0, &mut rng));
    Ok(tried)
}
