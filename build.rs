//! `valuary new` embeds `contracts/`, so a file added there must trigger a rebuild.

fn main() {
    println!("cargo::rerun-if-changed=contracts");
}
