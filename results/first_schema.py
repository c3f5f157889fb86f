"""The tables and views of the first release. Later migrations, in schema.py, add to them."""

SCRIPT = """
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
    """
