//! One file for each subcommand. `run` returns whether the answer is a yes: valid, matched or done.

use anyhow::Result;

use crate::output::Output;

macro_rules! commands {
    ($($(#[$only:meta])? $module:ident::$command:ident,)+) => {
        #[derive(clap::Subcommand)]
        pub(crate) enum Command {
            $($(#[$only])? $command($module::$command),)+
        }

        impl Command {
            pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
                match self { $($(#[$only])? Self::$command(command) => command.run(out),)+ }
            }
        }
    };
}

mod backup;
mod cancel;
mod capacity;
mod changes;
mod check;
mod compact;
mod compare;
mod completions;
mod demo;
mod discover;
mod export;
mod follow;
mod generate;
mod history;
mod import;
mod info;
mod man_pages;
mod matching;
mod plan;
mod publish;
mod query;
#[cfg(feature = "i3")]
mod reports;
mod reschedule;
#[cfg(feature = "i3")]
mod resolve;
mod revert;
mod route;
mod serve;
#[cfg(feature = "i3")]
mod state;
mod upgrade;
mod validate;
mod verify;

commands! {
    demo::Demo,
    import::Import,
    check::Check,
    compare::Compare,
    validate::Validate,
    matching::Match,
    route::Route,
    history::History,
    plan::Plan,
    cancel::Cancel,
    reschedule::Reschedule,
    revert::Revert,
    changes::Changes,
    info::Info,
    verify::Verify,
    compact::Compact,
    upgrade::Upgrade,
    export::Export,
    backup::Backup,
    publish::Publish,
    serve::Serve,
    #[cfg(feature = "i3")]
    state::State,
    #[cfg(feature = "i3")]
    reports::Reports,
    #[cfg(feature = "i3")]
    resolve::Resolve,
    discover::Discover,
    query::Query,
    follow::Follow,
    generate::Generate,
    capacity::Capacity,
    completions::Completions,
    man_pages::ManPages,
}
