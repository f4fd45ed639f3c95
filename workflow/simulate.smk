# Jobs append chunks to the store. Those are no declared outputs, because Snakemake would delete a
# failed job's finished work, so a marker stands for each job. On a cluster the job named "trial"
# goes first, with the same account, partition and launcher as the rest.


rule simulate:
    input:
        trial_marker,
    output:
        touch(marker(RUN.folder, "{job}", with_mpi=False)),
    log:
        OUTPUTS.log("simulate_{job}"),
    threads: job_threads
    resources:
        runtime=job_minutes,
        mem_mb_per_cpu=rank_megabytes,
    params:
        step=STEP,
        run=folder_of_run,
        work=job_description,
    message:
        "Simulate {params.work}"
    shell:
        "{params.step:q} simulate {log:q} {params.run:q} {wildcards.job} >> {log:q} 2>&1"


# A rule of its own, because SLURM's executor refuses an MPI job of one task.
rule simulate_with_mpi:
    input:
        trial_marker,
    output:
        touch(marker(RUN.folder, "{job}", with_mpi=True)),
    log:
        OUTPUTS.log("simulate_{job}"),
    threads: job_threads
    resources:
        mpi="auto",
        tasks=job_ranks,
        runtime=job_minutes,
        mem_mb_per_cpu=rank_megabytes,
    params:
        step=STEP,
        run=folder_of_run,
        work=job_description,
    message:
        "Simulate {params.work}"
    shell:
        "{params.step:q} launch {log:q} {params.run:q} {wildcards.job} {resources.mpi:q} {resources.tasks}"
        " >> {log:q} 2>&1"


# A finished store needs no such rule, and with one its empty list of jobs would count as a change.
if RUN.is_unfinished:

    rule await_jobs:
        input:
            job_markers,
        output:
            touch(OUTPUTS.simulated),
        localrule: True
        message:
            "The simulation is complete"
