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
            runtime=figure_minutes(len(OUTPUTS.figure_sets[letter])),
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


for request_step in OUTPUTS.requests_by_step:

    rule:
        name:
            f"make_{request_step}"
        input:
            ancient(OUTPUTS.summary),
        output:
            [report(x, category=x.parent.name.title()) for x in OUTPUTS.requested(request_step)],
            OUTPUTS.stamp(request_step),
        log:
            OUTPUTS.log(request_step),
        resources:
            runtime=figure_minutes(len(OUTPUTS.requests_by_step[request_step])),
            mem_mb_per_cpu=summary_megabytes,
        params:
            step=STEP,
            run=folder_of_run,
            settings=OUTPUTS.fingerprint_of(request_step),
            name=request_step,
        message:
            "Make the " + request_step.replace("_", " ", 1)
        shell:
            "{params.step:q} make_requested {log:q} {params.run:q} {params.name} >> {log:q} 2>&1"


rule write_report:
    input:
        ancient(OUTPUTS.summary),
    output:
        [report(path, category="Report") for path in OUTPUTS.report_files],
        [directory(path) for path in OUTPUTS.overviews],
        OUTPUTS.stamp("report"),
    log:
        OUTPUTS.log("report"),
    priority: 1  # it takes longest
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
