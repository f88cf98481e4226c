"""What training starts from: a vocabulary, first embeddings and soft labels."""

# mypy: disable-error-code="import-untyped"

import string
from collections import Counter
from pathlib import Path

import numpy as np
import torch
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_predict
from sklearn.svm import LinearSVC
from tokenizers import BertWordPieceTokenizer
from tokenizers.models import WordPiece
from transformers import AutoTokenizer, BertModel

SPECIAL_TOKENS = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]"]


def build_vocabulary(texts: list[str], size: int) -> list[str]:
    """Learns a larger WordPiece vocabulary, then drops its least used pieces in rounds.

    A vocabulary learnt at its final size spends many places on pieces that are only steps
    towards longer ones.
    """
    tokenizer = BertWordPieceTokenizer(lowercase=True)
    tokenizer.train_from_iterator(texts, vocab_size=2 * size, show_progress=False)
    words = Counter(
        word
        for text in texts
        for word, _ in tokenizer.pre_tokenizer.pre_tokenize_str(tokenizer.normalize(text))
    )
    letters = string.ascii_lowercase + string.digits
    always = [*SPECIAL_TOKENS, *string.punctuation, *letters, *(f"##{c}" for c in letters)]
    pieces = sorted(tokenizer.get_vocab())
    for share in (1.6, 1.35, 1.2, 1.1, 1.04, 1.0):
        model = WordPiece({piece: index for index, piece in enumerate(pieces)}, unk_token="[UNK]")
        uses: Counter[str] = Counter()
        for word, count in words.items():
            for token in model.tokenize(word):
                uses[token.value] += count
        ranked = sorted(set(pieces) - set(always), key=lambda piece: (-uses[piece], piece))
        pieces = (always + ranked)[: round(share * size)]
    return pieces


@torch.no_grad()
def project_embeddings(pieces: list[str], minilm: Path, width: int) -> torch.Tensor:
    """Principal components of MiniLM's input and output for each piece, at unit variance."""
    tokenizer = AutoTokenizer.from_pretrained(minilm)
    model = BertModel.from_pretrained(minilm)
    features = []
    for start in range(0, len(pieces), 256):
        words = [piece.removeprefix("##") for piece in pieces[start : start + 256]]
        batch = tokenizer(words, padding=True, return_tensors="pt")
        mask = batch["attention_mask"].unsqueeze(-1)
        inputs = (model.embeddings.word_embeddings(batch["input_ids"]) * mask).sum(1)
        outputs = (model(**batch).last_hidden_state * mask).sum(1)
        features.append(torch.stack([inputs, outputs], 1) / mask.sum(1, keepdim=True))
    stacked = torch.cat(features)
    centred = torch.nn.functional.normalize(stacked - stacked.mean(0), dim=-1).flatten(1)
    axes = torch.linalg.svd(centred, full_matrices=False).Vh[:width]
    # A random rotation spreads the leading components over all channels.
    rotation = torch.linalg.qr(torch.randn(width, width)).Q
    projected: torch.Tensor = centred @ axes.T @ rotation
    return projected / projected.std()


def soft_labels(texts: list[str], labels: list[int]) -> torch.Tensor:
    """Class probabilities from a TF-IDF linear model that has not seen the row it scores."""
    vectorizer = TfidfVectorizer(ngram_range=(1, 2), min_df=2, sublinear_tf=True, dtype=np.float32)
    teacher = LinearSVC(C=0.4, tol=1e-2, random_state=0)
    margins = cross_val_predict(
        teacher, vectorizer.fit_transform(texts), labels, cv=8, method="decision_function"
    )
    print(f"teacher: cross-fitted accuracy {np.mean(margins.argmax(1) == labels):.4f}", flush=True)
    calibration = LogisticRegression().fit(margins, labels)
    return torch.tensor(calibration.predict_proba(margins), dtype=torch.float32)
