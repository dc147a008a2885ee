title: Fake triples
datasets: [wk15k_fr2en, wk15k_en2fr]
rows:
  - name: random
    settings: {adversarial.fakes: random}
    paper:
      wk15k_fr2en: [32.90, 67.22, 178.9]
      wk15k_en2fr: [30.29, 67.63, 202.1]
  - name: random plus adversarial
    settings: {adversarial.fakes: both}
    paper:
      wk15k_fr2en: [33.88, 66.86, 166.2]
      wk15k_en2fr: [31.93, 66.79, 184.4]
  - name: adversarial
    settings: {adversarial.fakes: adversarial}
    paper:
      wk15k_fr2en: [35.88, 68.59, 136.3]
      wk15k_en2fr: [35.54, 68.23, 165.4]
