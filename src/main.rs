//! The `valuary` command.

// Planning makes many small allocations, and the system allocator is a third of its time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    valuary::cli::run(std::env::args_os()).into()
}
