from transformers import AutoModelForSequenceClassification, AutoTokenizer

import zen2sim

name = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"
model = AutoModelForSequenceClassification.from_pretrained(name)
texts = ["A quiet film that earns its tears.", "The plot gives up halfway."]
batch = AutoTokenizer.from_pretrained(name)(texts, padding=True, return_tensors="pt")
print(zen2sim.Chip("system").infer(model, batch, labels=[1, 0]))
