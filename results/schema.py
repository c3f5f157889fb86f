"""The tables and views, as a list of migrations. A released migration is never edited."""

from results.sqlite_library import Database, Migrations

APPLICATION_ID = int.from_bytes(b"LkLb")
VERSION = 5
"""The number of migrations, kept in `pragma user_version`."""

migrations = Migrations("linklab")


def migrate(db: Database) -> None:
    """Within a transaction, bring an empty or an older database to the present format."""
    migrations.apply(db)
    db.execute(f"pragma application_id = {APPLICATION_ID}")
    db.execute(f"pragma user_version = {VERSION}")


@migrations()
def m001_campaigns_and_runs(db: Database) -> None:
    db.executescript("""
        create table campaign (
            id integer primary key autoincrement,
            name text not null,
            experiment text not null,
            radio text not null,
            radio_kind text not null,
            simulated integer not null,
            transmits integer not null,
            state text not null,
            reason text,                            -- why it is paused or failed
            seed integer not null,
            stop text not null,                     -- JSON: the keys that were given
            log text not null,                      -- JSON
            repeat text,                            -- JSON
            target text,                            -- JSON
            rounds integer not null default 0,      -- how often runs were added to it
            between_rounds integer not null default 0,
            varied text not null,                   -- JSON: keys of the cases, then of the sweep
            priority integer not null default 0,
            start_at text,
            until text,
            after_id integer references campaign (id) on delete set null,
            revision integer not null default 0,    -- raised when ended runs are reopened
            request integer not null default 0,     -- the event that last asked for work on it
            announce integer not null default 0,    -- a notification is owed
            runs integer not null default 0,        -- from here: sums over its runs, by trigger
            runs_started integer not null default 0,
            runs_done integer not null default 0,
            runs_failed integer not null default 0,
            bits integer not null default 0,
            samples integer not null default 0,
            seconds real not null default 0,
            seconds_left real not null default 0,
            bytes integer not null default 0,
            bytes_left real not null default 0,
            expected_samples real,                  -- forecasts made when it was queued
            expected_bytes real,
            operator text not null,
            host text not null,
            versions text not null,                 -- JSON
            radio_settings text,                    -- JSON: as last read back
            created_at text not null,
            started_at text,
            finished_at text,
            source text not null,
            overrides text not null,                -- JSON: the --set and --unset flags
            text text not null
        );
        create index campaign_by_state on campaign (state);
        create index campaign_to_announce on campaign (id) where announce;

        create table run (
            id integer primary key autoincrement,
            campaign_id integer not null references campaign (id) on delete cascade,
            state text not null default 'open',     -- open, done or failed
            stop_reason text,
            params text not null,                   -- JSON
            target_id integer,
            precision real,                         -- what its search needs of it
            streams integer,                        -- the version of its random streams
            blocks integer not null default 0,
            samples integer not null default 0,
            seconds real not null default 0,
            seconds_left real not null default 0,
            bytes integer not null default 0,       -- about how much of the file it takes
            bytes_left real not null default 0,
            tally text,                             -- JSON: all that is needed to go on
            bits integer, bit_errors integer, ber real, ber_low real, ber_high real,
            symbols integer, symbol_errors integer, ser real,
            frames integer, frame_errors integer, frames_lost integer,
            theory_ber real, theory_ser real, evm_db real,
            metrics text,                           -- JSON
            unit text,
            radio_settings text,                    -- JSON
            started_at text,
            finished_at text
        );
        create index run_by_campaign on run (campaign_id);
        create index run_least_worked on run (campaign_id, seconds) where state = 'open';

        create index run_by_target on run (target_id) where target_id is not null;

        create table target (                       -- the search of one case and sweep point
            id integer primary key autoincrement,
            campaign_id integer not null references campaign (id) on delete cascade,
            label text not null,
            params text not null,                   -- JSON: what its runs share
            given text not null,                    -- JSON: what new runs are made from
            is_open integer not null default 1,
            value real, low real, high real, theory_value real, loss_db real,
            trouble text
        );
        create index target_by_campaign on target (campaign_id);

        create trigger run_sums after update on run begin
            update campaign set
                runs_started = runs_started
                    + (new.blocks > 0 or new.state != 'open')
                    - (old.blocks > 0 or old.state != 'open'),
                runs_done = runs_done + (new.state = 'done') - (old.state = 'done'),
                runs_failed = runs_failed + (new.state = 'failed') - (old.state = 'failed'),
                bits = bits + coalesce(new.bits, 0) - coalesce(old.bits, 0),
                samples = samples + new.samples - old.samples,
                seconds = seconds + new.seconds - old.seconds,
                seconds_left = seconds_left + new.seconds_left - old.seconds_left,
                bytes = bytes + new.bytes - old.bytes,
                bytes_left = bytes_left + new.bytes_left - old.bytes_left,
                radio_settings = coalesce(new.radio_settings, radio_settings)
            where id = new.campaign_id;
        end;

        create table trace (
            run_id integer not null references run (id) on delete cascade,
            stage text not null,
            kind text not null,
            start real not null,
            step real not null,
            is_complex integer not null,
            scale real not null,
            data blob not null                      -- little-endian float16, times scale
        );
        create index trace_by_run on trace (run_id);

        create table frame (
            run_id integer not null references run (id) on delete cascade,
            frame integer not null,
            time_ms integer not null,
            start_sample real, cfo_hz real, snr_db real, evm_db real,
            bits integer, bit_errors integer
        );
        create unique index frame_by_run on frame (run_id, frame);

        create table coefficient (                  -- results/frames.py tells how they are packed
            run_id integer not null references run (id) on delete cascade,
            frame integer not null,
            rx integer not null,
            tx integer not null,
            is_subcarrier integer not null,
            first_k integer not null,
            codes text not null
        );
        create index coefficient_by_run on coefficient (run_id, frame);

        create table attachment (                   -- a file that the campaign names
            campaign_id integer not null references campaign (id) on delete cascade,
            key text not null,
            value text not null,
            npy blob not null
        );
        create index attachment_by_campaign on attachment (campaign_id);

        create table recording (
            run_id integer not null references run (id) on delete cascade,
            block integer not null,
            path text not null,                     -- of its .sigmf-meta
            bytes integer not null, bit_errors integer not null, frames_lost integer not null,
            primary key (run_id, block)
        );

        create table event (
            id integer primary key autoincrement,
            time text not null,
            campaign_id integer references campaign (id) on delete cascade,
            run_id integer,
            level text not null,
            message text not null
        );
        create index event_by_campaign on event (campaign_id);

        create table view_column (                  -- what each experiment's own view shows
            experiment text not null,
            name text not null,
            source text not null,                   -- params or metrics
            primary key (experiment, name)
        );

        create table stop_request (pid integer not null);

        create view results as select
            c.id as campaign_id, c.name as campaign, r.id as run_id, c.experiment, c.radio,
            case
                when r.state != 'open' then r.state
                when c.state = 'running' and r.blocks = 0 then 'queued'
                else c.state
            end as state,
            r.stop_reason, r.params,
            json_extract(r.params, '$.ebn0_db') as ebn0_db,
            json_extract(r.params, '$.esn0_db') as esn0_db,
            r.bits, r.bit_errors, r.ber, r.ber_low, r.ber_high,
            r.symbols, r.symbol_errors, r.ser, r.frames, r.frame_errors, r.frames_lost,
            r.theory_ber, r.theory_ser, r.evm_db, r.metrics, r.started_at, r.finished_at,
            r.unit as interval_unit, nullif(r.seconds, 0) as work_seconds,
            r.streams as streams_version, r.radio_settings
        from run r join campaign c on c.id = r.campaign_id;

        create view campaigns as select
            id as campaign_id, name, experiment, radio, state, reason, runs, runs_done, runs_failed,
            seed, stop, log, repeat, target, priority, start_at, until, after_id, operator, host,
            versions, radio_settings, created_at, started_at, finished_at, source, overrides, text
        from campaign;

        create view frames as select
            run_id, frame, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') as time,
            start_sample, cfo_hz, snr_db, evm_db, bits, bit_errors
        from frame;

        create view channel_estimates as select
            run_id, frame, rx, tx,
            case when is_subcarrier then 'subcarrier' else 'tap' end as domain,
            first_k + code.key as k,
            ((code.value >> 28) - 32768) * 256.0 / (1 << (code.value >> 22 & 63)) as re,
            ((code.value >> 6 & 65535) - 32768) * 256.0 / (1 << (code.value & 63)) as im
        from coefficient, json_each(codes) as code where code.value != 0;

        create view targets as select
            t.campaign_id, t.params, value, low, high, theory_value, loss_db, label,
            json_extract(c.target, '$.ber') as ber, json_extract(c.target, '$.over') as "over",
            json_extract(c.target, '$.tolerance') as tolerance,
            case when is_open then 'searching' else trouble end as note
        from target t join campaign c on c.id = t.campaign_id order by t.id;

        create view recordings as select
            campaign_id, run_id, block, path,
            rtrim(rtrim(path, replace(path, '/', '')), '/') as folder,
            recording.bytes, recording.bit_errors, recording.frames_lost
        from recording join run on run.id = run_id;

        create view events as select time, campaign_id, run_id, level, message
        from event order by id;
    """)


@migrations()
def m002_forecasts_and_round_seeds(db: Database) -> None:
    db.executescript("""
        alter table campaign add expected_seconds real;  -- by a trial run, if one was made
        alter table campaign add round_seed_step real;   -- campaigns/measuring/repeat.py tells
    """)


@migrations()
def m003_plugins(db: Database) -> None:
    db.executescript("""
        create table plugin (                       -- each version that a campaign has used
            id integer primary key autoincrement,
            campaign_id integer not null references campaign (id) on delete cascade,
            kind text not null,
            name text not null,
            path text not null,
            hash text not null,
            text text not null,                     -- a record; it is never run
            is_current integer not null,
            recorded_at text not null
        );
        create index plugin_by_campaign on plugin (campaign_id);
        alter table campaign add takes_new_plugins integer not null default 0;  -- set by resume
        alter table run add plugin_hashes text;     -- JSON: of those that measured it

        create view plugins as select
            campaign_id, kind, name, path, hash, is_current, recorded_at, text
        from plugin order by id;

        drop view results;
        create view results as select
            c.id as campaign_id, c.name as campaign, r.id as run_id, c.experiment, c.radio,
            case
                when r.state != 'open' then r.state
                when c.state = 'running' and r.blocks = 0 then 'queued'
                else c.state
            end as state,
            r.stop_reason, r.params,
            json_extract(r.params, '$.ebn0_db') as ebn0_db,
            json_extract(r.params, '$.esn0_db') as esn0_db,
            r.bits, r.bit_errors, r.ber, r.ber_low, r.ber_high,
            r.symbols, r.symbol_errors, r.ser, r.frames, r.frame_errors, r.frames_lost,
            r.theory_ber, r.theory_ser, r.evm_db, r.metrics, r.started_at, r.finished_at,
            r.unit as interval_unit, nullif(r.seconds, 0) as work_seconds,
            r.streams as streams_version, r.radio_settings, r.plugin_hashes
        from run r join campaign c on c.id = r.campaign_id;
    """)


@migrations()
def m004_frame_errors_and_loss(db: Database) -> None:
    db.executescript("""
        alter table run add fer real;
        alter table run add fer_low real;
        alter table run add fer_high real;
        alter table run add ber_all real;
        alter table run add ber_all_low real;
        alter table run add ber_all_high real;
        alter table run add loss_db real;
        alter table run add lacks_rates integer;    -- campaigns/runner/old_runs.py fills them in
        update run set lacks_rates = 1 where tally is not null;
        create index run_without_rates on run (id) where lacks_rates;

        drop view results;
        create view results as select
            c.id as campaign_id, c.name as campaign, r.id as run_id, c.experiment, c.radio,
            case
                when r.state != 'open' then r.state
                when c.state = 'running' and r.blocks = 0 then 'queued'
                else c.state
            end as state,
            r.stop_reason, r.params,
            json_extract(r.params, '$.ebn0_db') as ebn0_db,
            json_extract(r.params, '$.esn0_db') as esn0_db,
            r.bits, r.bit_errors, r.ber, r.ber_low, r.ber_high,
            r.symbols, r.symbol_errors, r.ser, r.frames, r.frame_errors, r.frames_lost,
            r.theory_ber, r.theory_ser, r.evm_db, r.metrics, r.started_at, r.finished_at,
            r.unit as interval_unit, nullif(r.seconds, 0) as work_seconds,
            r.streams as streams_version, r.radio_settings, r.plugin_hashes,
            r.fer, r.fer_low, r.fer_high, r.ber_all, r.ber_all_low, r.ber_all_high, r.loss_db
        from run r join campaign c on c.id = r.campaign_id;

        drop view targets;
        create view targets as select
            t.campaign_id, t.params, value, low, high, theory_value, loss_db, label,
            json_extract(c.target, '$.ber') as ber, json_extract(c.target, '$.over') as "over",
            json_extract(c.target, '$.tolerance') as tolerance,
            case when is_open then 'searching' else trouble end as note,
            json_extract(c.target, '$.fer') as fer,
            case when json_extract(c.target, '$.fer') then 'fer' else 'ber' end as rate
        from target t join campaign c on c.id = t.campaign_id order by t.id;
    """)


@migrations()
def m005_codewords(db: Database) -> None:
    db.executescript("""
        alter table run add bler real;
        alter table run add bler_low real;
        alter table run add bler_high real;
        alter table run add uncoded_ber real;
        alter table run add uncoded_bler real;
        alter table run add theory_raw_ber real;
        alter table run add shannon_ebn0_db real;
        update run set lacks_rates = 1 where tally is not null
            and json_extract(params, '$.code') != 'none';

        drop view results;
        create view results as select
            c.id as campaign_id, c.name as campaign, r.id as run_id, c.experiment, c.radio,
            case
                when r.state != 'open' then r.state
                when c.state = 'running' and r.blocks = 0 then 'queued'
                else c.state
            end as state,
            r.stop_reason, r.params,
            json_extract(r.params, '$.ebn0_db') as ebn0_db,
            json_extract(r.params, '$.esn0_db') as esn0_db,
            r.bits, r.bit_errors, r.ber, r.ber_low, r.ber_high,
            r.symbols, r.symbol_errors, r.ser, r.frames, r.frame_errors, r.frames_lost,
            r.theory_ber, r.theory_ser, r.evm_db, r.metrics, r.started_at, r.finished_at,
            r.unit as interval_unit, nullif(r.seconds, 0) as work_seconds,
            r.streams as streams_version, r.radio_settings, r.plugin_hashes,
            r.fer, r.fer_low, r.fer_high, r.ber_all, r.ber_all_low, r.ber_all_high, r.loss_db,
            r.bler, r.bler_low, r.bler_high,
            r.uncoded_ber, r.uncoded_bler, r.theory_raw_ber, r.shannon_ebn0_db
        from run r join campaign c on c.id = r.campaign_id;

        drop view targets;
        create view targets as select
            t.campaign_id, t.params, value, low, high, theory_value, loss_db, label,
            json_extract(c.target, '$.ber') as ber, json_extract(c.target, '$.over') as "over",
            json_extract(c.target, '$.tolerance') as tolerance,
            case when is_open then 'searching' else trouble end as note,
            json_extract(c.target, '$.fer') as fer,
            case
                when json_extract(c.target, '$.fer') then 'fer'
                when json_extract(c.target, '$.bler') then 'bler'
                else 'ber'
            end as rate,
            json_extract(c.target, '$.bler') as bler
        from target t join campaign c on c.id = t.campaign_id order by t.id;
    """)
