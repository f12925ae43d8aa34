// out[column, row] = in[row, column]. Both counts are rounded up to multiples of 4.
template <class T>
static INLINED void transpose(const T *in, int in_step, int rows, int columns, T *out,
                              int out_step) {
  typedef T Four __attribute__((vector_size(4 * sizeof(T)), may_alias, aligned(sizeof(T))));
  for (int row = 0; row < rows; row += 4) {
    for (int column = 0; column < columns; column += 4) {
      const T *first = in + row * in_step + column;
      const Four a = *reinterpret_cast<const Four *>(first);
      const Four b = *reinterpret_cast<const Four *>(first + in_step);
      const Four c = *reinterpret_cast<const Four *>(first + 2 * in_step);
      const Four d = *reinterpret_cast<const Four *>(first + 3 * in_step);
      const Four upper[2] = {{a[0], b[0], a[1], b[1]}, {a[2], b[2], a[3], b[3]}};
      const Four lower[2] = {{c[0], d[0], c[1], d[1]}, {c[2], d[2], c[3], d[3]}};
      for (int half = 0; half < 2; ++half) {
        const Four u = upper[half], l = lower[half];
        T *own = out + (column + 2 * half) * out_step + row;
        *reinterpret_cast<Four *>(own) = Four{u[0], u[1], l[0], l[1]};
        *reinterpret_cast<Four *>(own + out_step) = Four{u[2], u[3], l[2], l[3]};
      }
    }
  }
}
