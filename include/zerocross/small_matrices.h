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

/// sum conj(a[i]) b[i], in double precision.
template <typename T>
std::complex<double> inner(const std::complex<T>* a, const std::complex<T>* b,
                           std::ptrdiff_t count) {
    const auto* x = reinterpret_cast<const T*>(a);
    const auto* y = reinterpret_cast<const T*>(b);
    double real = 0;
    double imag = 0;
#pragma omp simd reduction(+ : real, imag)
    for (std::ptrdiff_t i = 0; i < 2 * count; i += 2) {
        real += double{x[i]} * y[i] + double{x[i + 1]} * y[i + 1];
        imag += double{x[i]} * y[i + 1] - double{x[i + 1]} * y[i];
    }
    return {real, imag};
}

/// Inverts a positive definite matrix, or an M-matrix, in place. Returns the logarithm of its
/// determinant.
double invert(Square<double>& matrix);

/// The eigenvalues of a Hermitian matrix, from the largest down. Its columns become their vectors.
std::vector<double> diagonalise(Square<std::complex<double>>& matrix);

/// The largest eigenvalue of a positive matrix. `vector` becomes its own, which is positive too.
double perron(const Square<double>& matrix, std::vector<double>& vector);

} // namespace zerocross
