//! Sets the `ruby_gte_*` flags and the linker arguments for the Ruby being built against.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    rb_sys_env::activate()?;
    // Apple's linker cannot do this. `vm/rescue.rs` has the wrapper, and says what it is for.
    if std::env::var("CARGO_CFG_TARGET_VENDOR")? != "apple" {
        println!("cargo::rustc-link-arg=-Wl,--wrap=rb_set_errinfo");
    }
    Ok(())
}
