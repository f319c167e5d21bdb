# ggmts itself is on no channel. Jobs import it from the environment that runs Snakemake, whose
# Python version must match this one.
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python =3.11
  - defusedxml >=0.7
  - edfio >=0.4.10
  - filelock >=4.0
  - h5py >=3.11
  - jinja2 >=3.1
  - matplotlib-base >=3.10
  - mne-base >=1.13
  - msgspec >=0.19
  - networkx >=3.2
  - nibabel >=5.2
  - numpy >=2.2.6
  - openpyxl >=3.1
  - pandas >=2.2.3
  - platformdirs >=4.2
  - psutil >=5.9.4
  - pymatreader >=1.0
  - pyyaml >=6.0.1
  - scipy >=1.15
  - statsmodels >=0.14.6
  - threadpoolctl >=3.5
  - tqdm >=4.66
