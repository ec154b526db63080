//! What validating an address costs from C and from Python, beside Rust. It needs the C library
//! built in the same profile, and a `python3` that has the package.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use civitas::{Address, Policy};
use civitas_benches::dataset::Dataset;
use civitas_benches::timing::timed;
use civitas_benches::workload;

const PASSES: usize = 5;

fn output(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?)
}

fn main() -> Result<()> {
    let dataset = Dataset::chosen()?;
    let (snapshot, sample) = (dataset.snapshot()?, workload::sample(&dataset)?);
    let scratch = dataset.scratch()?;
    let [list, program] = ["addresses", "calls"].map(|name| scratch.path().join(name));
    let line = |address: &Address| {
        Vec::from_iter(address.iter().map(|(e, value)| format!("{e}={value}"))).join("\t") + "\n"
    };
    std::fs::write(&list, String::from_iter(sample.iter().map(line)))?;

    let (root, own) = (Path::new(env!("CARGO_MANIFEST_DIR")), std::env::current_exe()?);
    let mut compile = Command::new("cc");
    compile.args(["-O2", "-Wall", "-Wextra", "-Werror", "-I"]);
    compile.args(["../crates/civitas-ffi/include", "bindings/calls.c"].map(|path| root.join(path)));
    output(
        compile.arg(own.with_file_name("../libcivitas_ffi.a")).args(["-lm", "-o"]).arg(&program),
    )?;

    let is_valid = |address: &&Address| {
        snapshot.now().validate(*address, Policy::Lenient).is_ok_and(|verdict| verdict.is_valid())
    };
    let passes = [(); PASSES].map(|()| timed(|| sample.iter().filter(is_valid).count()));
    let (valid, rust) = (passes[0].0, passes.iter().map(|pass| pass.1).fold(f64::MAX, f64::min));
    let arguments = [dataset.database()?, list, PASSES.to_string().into()];
    let mut lines = format!("Rust:{valid}:{rust}\n");
    lines += &output(Command::new(program).args(&arguments))?;
    lines += &output(Command::new("python3").arg(root.join("bindings/calls.py")).args(&arguments))?;

    for line in lines.lines() {
        let [name, found, seconds] = Vec::from_iter(line.split(':'))[..] else {
            anyhow::bail!("expected NAME:VALID:SECONDS, not {line}");
        };
        ensure!(found.parse() == Ok(valid), "{name} finds {found} valid, and Rust {valid}");
        let seconds: f64 = seconds.parse()?;
        println!("{name}: {:.2} µs ({:.2}×)", seconds * 1e6 / sample.len() as f64, seconds / rust);
    }
    Ok(())
}
