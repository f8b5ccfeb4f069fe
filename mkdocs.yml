site_name: mmnet
site_description: An emulator of spectrum sharing between mmWave mobile operators
strict: true
use_directory_urls: false # so that the site also opens from a folder, with no server
exclude_docs: |
  tools/
  *.py
  __pycache__/

theme:
  name: material
  font: false # the site loads nothing from the network
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [style.css]
hooks: [docs/tools/equations.py]

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Describe a network:
      - Write a topology: how-to/write-a-topology.md
      - Import a site list: how-to/import-a-site-list.md
      - Import ray traces: how-to/import-ray-traces.md
      - Check coverage: how-to/check-coverage.md
      - Add traffic: how-to/add-traffic.md
      - Use recorded tracks: how-to/use-recorded-tracks.md
  - Run it:
      - Watch the bus: how-to/watch-the-bus.md
      - Inject faults: how-to/inject-faults.md
      - Let the cloud choose the spectrum: how-to/choose-the-spectrum.md
      - Resume a run: how-to/resume-a-run.md
      - Audit a run: how-to/audit-a-run.md
      - Run on several hosts: how-to/run-on-several-hosts.md
  - Study it:
      - Read a report: how-to/read-a-report.md
      - Export the raw figures: how-to/export-raw-figures.md
      - Compare policies: how-to/compare-policies.md
      - Weigh two operators' terms: how-to/weigh-the-terms.md
      - Choose the pools: how-to/choose-the-pools.md
      - Study sharing in real streets: how-to/study-real-streets.md
      - Sweep a setting: how-to/sweep-a-setting.md
      - Study stale CSI: how-to/study-stale-csi.md
  - Extend it:
      - Use Python: how-to/use-python.md
      - Write a policy, learner or precoder: how-to/write-a-policy.md
      - Write a scheduler: how-to/write-a-scheduler.md
      - Train an agent: how-to/train-an-agent.md
      - Replace a role: how-to/replace-a-role.md
  - Concepts:
      - Plans, prices and utility: concepts/plans.md
      - The bus: concepts/bus.md
      - Antennas: concepts/antennas.md
      - The channel: concepts/channel.md
      - The radio: concepts/radio.md
      - Traffic and scheduling: concepts/traffic.md
      - Movement and stale CSI: concepts/stale-csi.md
      - The cloud: concepts/cloud.md
      - The promotion test: concepts/promotion-test.md
      - The link-gain learner: concepts/link-gain.md
      - The neural learners: concepts/neural-learners.md
      - Search and the Oracle: concepts/search.md
  - Reference:
      - Commands: reference/commands.md
      - Topology keys: reference/keys.md
      - Python API: reference/api.md
      - Input files: reference/input-files.md
      - Output: reference/output.md
      - The run folder: reference/run-folder.md
      - Studies: reference/studies.md
      - Faults: reference/faults.md
      - The protocol: reference/protocol.md
      - Glossary: glossary.md
  - Evidence:
      - Validation: validation.md
      - Performance: performance.md
      - The paper: paper.md
  - Architecture: architecture.md
