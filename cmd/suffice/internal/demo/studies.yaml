# The two worked examples of Aoshima and Yata (2011), sections 4.4 and 5.4, and then this project's calibrated classifier.
studies:
  - name: leukemia
    procedure: geometric-classifier
    alpha: 0.05
    beta: 0.05
    delta: 800
    populations:
      - {name: B, sigma_floor: 700}
      - {name: T, sigma_floor: 550}
  - name: leukemia-genes
    procedure: variable-selection
    delta: 6.25
    pilot: 15
    xi: 0.4
    epsilon: 0.4
    populations:
      - name: B
      - name: T
  - name: leukemia-calibrated
    procedure: distance-classifier
    method: calibrated
    alpha: 0.05
    unsure: 0.1
    max_observations: 24
    populations:
      - name: B
      - name: T
  # There are only 20 spectra of this coffee. The budget leaves six to try the model on.
  - name: coffee
    procedure: conformity
    alpha: 0.1
    max_observations: 14
    transform: snv
    monitor: 500
    populations:
      - name: Ethiopia
