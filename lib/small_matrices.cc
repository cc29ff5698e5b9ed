#include "zerocross/small_matrices.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace zerocross {
namespace {

using Index = std::ptrdiff_t;
using Double = std::complex<double>;

constexpr int most_steps = 100;
constexpr double negligible = 1e-20; // of an entry's square, against its two diagonal ones

} // namespace

/// Gauss-Jordan elimination, which needs no pivoting for such a matrix.
double invert(Square<double>& matrix) {
    const Index size = matrix.size();
    double logarithm = 0;
    for (Index pivot = 0; pivot < size; ++pivot) {
        double* const own = matrix[pivot];
        const double scale = 1 / std::exchange(own[pivot], 1);
        logarithm -= std::log(std::abs(scale));
        std::transform(own, own + size, own, [=](double value) { return scale * value; });
        for (Index row = 0; row < size; ++row) {
            if (double* const other = matrix[row]; row != pivot) {
                const double factor = other[pivot];
#pragma omp simd
                for (Index column = 0; column < size; ++column) {
                    other[column] -= factor * own[column];
                }
                other[pivot] = -factor * scale;
            }
        }
    }
    return logarithm;
}

/// Jacobi's method.
std::vector<double> diagonalise(Square<Double>& matrix) {
    const Index size = matrix.size();
    Square<Double> vectors(size);
    for (Index i = 0; i < size; ++i) {
        vectors[i][i] = 1;
    }
    bool turned = true;
    for (int sweep = 0; turned && sweep < most_steps; ++sweep) {
        turned = false;
        for (Index p = 0; p < size; ++p) {
            for (Index q = p + 1; q < size; ++q) {
                const double square = std::norm(matrix[p][q]);
                const double first = matrix[p][p].real();
                const double second = matrix[q][q].real();
                if (!(square > negligible * std::abs(first * second) + 1e-200)) {
                    continue;
                }
                turned = true;
                const double half = (second - first) / 2;
                const double shift =
                    1 / (half + std::copysign(std::sqrt(half * half + square), half));
                const double cosine = 1 / std::sqrt(1 + square * shift * shift);
                const Double sine = cosine * shift * matrix[p][q];
                for (Square<Double>* each : {&matrix, &vectors}) {
                    for (Index i = 0; i < size; ++i) {
                        const Double a = (*each)[i][p];
                        const Double b = (*each)[i][q];
                        (*each)[i][p] = cosine * a - std::conj(sine) * b;
                        (*each)[i][q] = sine * a + cosine * b;
                    }
                }
                for (Index i = 0; i < size; ++i) {
                    matrix[p][i] = std::conj(matrix[i][p]);
                    matrix[q][i] = std::conj(matrix[i][q]);
                }
                matrix[p][p] = first - square * shift;
                matrix[q][q] = second + square * shift;
                matrix[p][q] = matrix[q][p] = 0;
            }
        }
    }
    std::vector<Index> order(size);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](Index a, Index b) { return matrix[a][a].real() > matrix[b][b].real(); });
    std::vector<double> values(size);
    std::transform(order.begin(), order.end(), values.begin(),
                   [&](Index k) { return matrix[k][k].real(); });
    for (Index i = 0; i < size; ++i) {
        std::transform(order.begin(), order.end(), matrix[i],
                       [&](Index k) { return vectors[i][k]; });
    }
    return values;
}

/// Noda's inverse iteration. The eigenvalue lies between the least and the greatest ratio of the
/// product to the vector (Collatz and Wielandt).
double perron(const Square<double>& matrix, std::vector<double>& vector) {
    const Index size = matrix.size();
    const auto times = [&](const Square<double>& left) {
        std::vector<double> product(size);
        for (Index i = 0; i < size; ++i) {
            product[i] = std::inner_product(vector.begin(), vector.end(), left[i], 0.0);
        }
        return product;
    };
    vector.assign(size, 1);
    for (int steps = 0;; ++steps) {
        std::vector<double> ratios = times(matrix);
        std::transform(ratios.begin(), ratios.end(), vector.begin(), ratios.begin(),
                       std::divides<>());
        const double low = *std::min_element(ratios.begin(), ratios.end());
        const double high = *std::max_element(ratios.begin(), ratios.end());
        if (!(high - low > 1e-9 * high) || steps == most_steps) {
            return high;
        }
        Square<double> shifted(size);
        for (Index i = 0; i < size; ++i) {
            std::transform(matrix[i], matrix[i] + size, shifted[i],
                           [&](double x) { return -x / high; });
            shifted[i][i] += 1 + 1e-11;
        }
        invert(shifted);
        vector = times(shifted);
        const double largest = *std::max_element(vector.begin(), vector.end());
        std::transform(vector.begin(), vector.end(), vector.begin(),
                       [=](double x) { return x / largest; });
    }
}

} // namespace zerocross
