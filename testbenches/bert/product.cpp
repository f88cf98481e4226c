#include "zen2/testbenches/bert/product.h"

#include <Eigen/Core>

namespace zen2::bert {

void ZEN2_PRODUCT(RowBlock left, RowBlock right, float* out) {
  using Dense = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  using Strided = Eigen::Map<const Dense, 0, Eigen::OuterStride<>>;
  Eigen::Map<Dense>(out, left.rows, right.rows).noalias() =
      Strided(left.data, left.rows, left.columns, left.stride) *
      Strided(right.data, right.rows, right.columns, right.stride).transpose();
}

}  // namespace zen2::bert
