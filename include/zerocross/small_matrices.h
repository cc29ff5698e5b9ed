// Dense algebra on matrices of a few dozen rows.
#pragma once

#include <complex>
#include <cstddef>
#include <vector>

namespace zerocross {

template <typename T>
class Square {
public:
    explicit Square(std::ptrdiff_t size) : size_(size), values_(size * size) {}

    [[nodiscard]] std::ptrdiff_t size() const { return size_; }
    T* operator[](std::ptrdiff_t row) { return values_.data() + row * size_; }
    const T* operator[](std::ptrdiff_t row) const { return values_.data() + row * size_; }

private:
    std::ptrdiff_t size_;
    std::vector<T> values_;
};

/// Inverts a positive definite matrix, or an M-matrix, in place. Returns the logarithm of its
/// determinant.
double invert(Square<double>& matrix);

/// The eigenvalues of a Hermitian matrix, from the largest down. Its columns become their vectors.
std::vector<double> diagonalise(Square<std::complex<double>>& matrix);

/// The largest eigenvalue of a positive matrix. `vector` becomes its own, which is positive too.
double perron(const Square<double>& matrix, std::vector<double>& vector);

} // namespace zerocross
