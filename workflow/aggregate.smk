rule aggregate_chunks:
    input:
        pipeline.markers,
    output:
        pipeline.outputs.summary,
    log:
        pipeline.log("aggregate"),
    resources:
        runtime=pipeline.summary_minutes,
        mem_mb_per_cpu=pipeline.summary_megabytes,
    params:
        command=pipeline.command,
    message:
        "Add the chunks up into the summary"
    shell:
        "{params.command} aggregate > {log:q} 2>&1"
