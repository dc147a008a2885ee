title: Rewards
datasets: [wk15k_fr2en, wk15k_en2fr]
rows:
  - name: none
    settings: {adversarial.reward: none, adversarial.mi_weight: 0}
    paper:
      wk15k_fr2en: [32.24, 67.37, 139.3]
      wk15k_en2fr: [30.97, 64.58, 173.8]
  - name: log x
    settings: {adversarial.reward: log}
    paper:
      wk15k_fr2en: [35.25, 67.10, 149.2]
      wk15k_en2fr: [34.42, 67.63, 164.1]
  - name: log(x / (1 - x))
    settings: {adversarial.reward: logit}
    paper:
      wk15k_fr2en: [35.37, 67.76, 148.9]
      wk15k_en2fr: [34.78, 66.79, 167.4]
  - name: x / (1 - x)
    settings: {adversarial.reward: odds}
    paper:
      wk15k_fr2en: [36.00, 68.27, 138.9]
      wk15k_en2fr: [35.62, 66.55, 185.4]
  - name: x
    settings: {adversarial.reward: x}
    paper:
      wk15k_fr2en: [35.88, 68.59, 136.3]
      wk15k_en2fr: [35.54, 68.23, 165.4]
