# The stamps among the outputs say when these are out of date, so the summary's age is ignored.

for letter in pipeline.outputs.figure_sets:

    rule:
        name:
            f"draw_figures_{letter}"
        input:
            ancient(pipeline.outputs.summary),
        output:
            pipeline.outputs.figure_set(letter),
        log:
            pipeline.log(f"figures_{letter}"),
        resources:
            runtime=pipeline.figure_minutes(letter),
            mem_mb_per_cpu=pipeline.summary_megabytes,
        params:
            command=pipeline.command,
            letter=letter,
        message:
            "Draw the figures of appendix {params.letter}"
        shell:
            "{params.command} draw_figures {params.letter} > {log:q} 2>&1"


rule write_report:
    input:
        ancient(pipeline.outputs.summary),
    output:
        pipeline.outputs.report,
    log:
        pipeline.log("report"),
    resources:
        runtime=pipeline.summary_minutes,
        mem_mb_per_cpu=pipeline.summary_megabytes,
    params:
        command=pipeline.command,
    message:
        "Write the report"
    shell:
        "{params.command} write_report > {log:q} 2>&1"
