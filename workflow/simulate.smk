# Chunks are not declared outputs: Snakemake would delete a failed job's finished work.


rule simulate:
    output:
        touch(pipeline.marker("{job}", with_mpi=False)),
    log:
        pipeline.log("simulate_{job}"),
    resources:
        runtime=pipeline.job_minutes,
        mem_mb_per_cpu=pipeline.rank_megabytes,
    params:
        command=pipeline.command,
        work=pipeline.describe,
    message:
        "Simulate {params.work}"
    shell:
        "{params.command} simulate {wildcards.job} > {log:q} 2>&1"


# A rule of its own, because SLURM's executor refuses an MPI job of one task.
rule simulate_with_mpi:
    output:
        touch(pipeline.marker("{job}", with_mpi=True)),
    log:
        pipeline.log("simulate_{job}"),
    threads: pipeline.threads
    resources:
        mpi=pipeline.launcher,
        tasks=pipeline.ranks,
        runtime=pipeline.job_minutes,
        mem_mb_per_cpu=pipeline.rank_megabytes,
    params:
        command=pipeline.command,
        work=pipeline.describe,
    message:
        "Simulate {params.work}"
    shell:
        "{resources.mpi} -n {resources.tasks} {params.command} simulate {wildcards.job} > {log:q} 2>&1"
