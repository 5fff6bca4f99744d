//! Sets the `ruby_gte_*` flags and the linker arguments for the Ruby being built against.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    rb_sys_env::activate()?;
    Ok(())
}
