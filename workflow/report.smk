# The stamps among the outputs say when these are out of date, so the summary's age is ignored.


for letter in OUTPUTS.figure_sets:

    rule:
        name:
            f"draw_figures_{letter}"
        input:
            ancient(OUTPUTS.summary),
        output:
            [report(path, category=f"Appendix {letter}") for path in OUTPUTS.figure_set(letter)],
            OUTPUTS.stamp(f"figures_{letter}"),
        log:
            OUTPUTS.log(f"figures_{letter}"),
        resources:
            runtime=figure_minutes(letter),
            mem_mb_per_cpu=summary_megabytes,
        params:
            step=STEP,
            run=folder_of_run,
            settings=OUTPUTS.fingerprint_of("figures"),
            letter=letter,
        message:
            "Draw the figures of appendix {params.letter}"
        shell:
            "{params.step:q} draw_figures {log:q} {params.run:q} {params.letter} >> {log:q} 2>&1"


if OUTPUTS.requested:

    rule make_figures_and_tables:
        input:
            ancient(OUTPUTS.summary),
        output:
            [report(path, category=path.parent.name.title()) for path in OUTPUTS.requested],
            OUTPUTS.stamp("requested"),
        log:
            OUTPUTS.log("figures_and_tables"),
        resources:
            runtime=requested_minutes,
            mem_mb_per_cpu=summary_megabytes,
        params:
            step=STEP,
            run=folder_of_run,
            settings=OUTPUTS.fingerprint_of("requested"),
        message:
            "Make the figures and tables"
        shell:
            "{params.step:q} make_requested {log:q} {params.run:q} >> {log:q} 2>&1"


rule write_report:
    input:
        ancient(OUTPUTS.summary),
    output:
        [report(path, category="Report") for path in OUTPUTS.report_files],
        [directory(path) for path in OUTPUTS.overviews],
        OUTPUTS.stamp("report"),
    log:
        OUTPUTS.log("report"),
    resources:
        runtime=summary_minutes,
        mem_mb_per_cpu=summary_megabytes,
    params:
        step=STEP,
        run=folder_of_run,
        settings=OUTPUTS.fingerprint_of("report"),
    message:
        "Write the report"
    shell:
        "{params.step:q} write_report {log:q} {params.run:q} >> {log:q} 2>&1"
