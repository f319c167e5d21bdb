usage:
  mandatory-flags:
    desc: Install the ggmts package into the environment that runs Snakemake first.
  software-stack-deployment:
    conda: true
  report: true
